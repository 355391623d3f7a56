import type { Call } from '../program/call.js'
import { callsOf, type Sequence, type Step } from '../program/sequence.js'
import type { ProgramResult } from './run.js'

/** Sequences that one process runs, with a `next` after each. */
export class Batch {
  readonly calls: Call[]
  #starts: number[] = []

  /** `first` is the index that the first of them has among all. */
  constructor(
    readonly sequences: Sequence[],
    private readonly first: number,
  ) {
    this.calls = []
    for (const sequence of sequences) {
      if (this.calls.length > 0) this.calls.push({ verb: 'next' })
      this.#starts.push(this.calls.length)
      this.calls.push(...callsOf(sequence))
    }
  }

  /** The last sequence and step that ran. Without a result, that can be any. */
  placeOf(result: ProgramResult | undefined): { at: number; step?: Step } {
    if (!result) return { at: this.first + this.sequences.length - 1 }
    const parts = this.split(result)
    const step = this.sequences[parts.length - 1]!.steps[parts.at(-1)!.results.findLastIndex(Boolean)]
    return { at: this.first + parts.length - 1, step }
  }

  /** A result for each sequence up to the last that ran, which has the finding. */
  split({ results, finding }: ProgramResult): ProgramResult[] {
    // The closing of a sequence's files has no index of its own.
    const index =
      finding && finding.index < this.calls.length ? finding.index : results.findLastIndex(Boolean)
    const last = Math.max(
      0,
      this.#starts.findLastIndex((start) => start <= index),
    )
    return this.sequences.slice(0, last + 1).map(({ steps }, at) => {
      const start = this.#starts[at]!
      const own = at === last &&
        finding && { ...finding, index: Math.min(finding.index - start, steps.length) }
      return { results: results.slice(start, start + steps.length), ...(own && { finding: own }) }
    })
  }
}
