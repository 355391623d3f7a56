import { atItsLine } from '../../audit/describe.js'
import type { Failure } from '../../guest/link/failure.js'
import { settleAll } from '../../host/wait.js'
import type { Sequence } from '../../program/sequence.js'
import { printCall } from '../../program/text.js'
import { confirm, excuse, SHORT_PATIENCE } from './confirm.js'
import { accountFor, isRemote, type Culprit } from './culprits.js'
import { MEND_FIRST, once, type Triage } from './isolate.js'
import { isHarmless, isLeftover, type Finding, type RunOptions, type Symptom } from './symptom.js'

/** How a search's guest has ended. */
export interface Trouble {
  /** The same for troubles of one cause. */
  key: string
  ending: string
  failure?: Failure
  unloading: boolean
}

/** Judges what the search has run into. Only what comes again outside the search is confirmed. */
export class Candidates {
  /** What could not be judged, each with the reason. */
  readonly untried: [what: string, why: string][] = []
  #judging = new Map<string, Promise<void>>()
  #taken = new Set<string>()

  constructor(private readonly triage: Triage) {}

  /** Whether the modules are known to leave something registered, over which their next load would trip. */
  get leftovers(): boolean {
    return Boolean(this.triage.found?.some(({ symptom }) => isLeftover(symptom)))
  }

  /** The last step of the sequence has misused its buffer. */
  misused(sequence: Sequence): void {
    const name = `${sequence.target.path}: ${sequence.steps.at(-1)!.family}`
    // `settle` throws its error.
    this.#once(name, async () => {
      const symptom = await this.#seen([sequence], { unloading: false })
      if (symptom) await this.#judge([sequence], symptom, name)
      else this.untried.push([name, 'once, and never again: it misused its buffer'])
    }).catch(() => {})
  }

  /** `history` is all that has run since the modules were loaded. Gives the steps in it that are to blame. */
  async ranInto(history: Sequence[], trouble: Trouble): Promise<Culprit[]> {
    const { key, failure } = trouble
    const culprits = (): Culprit[] => accountFor(key, failure, history, this.triage.found ?? [])
    if (failure && isRemote(failure)) await this.settle()
    if (culprits().length === 0 && !this.triage.known.has(key))
      await this.#once(key, () => this.#reproduce(history, trouble))
    return culprits()
  }

  /** Waits for all that is being judged. */
  async settle(): Promise<void> {
    await settleAll([...this.#judging.values()])
  }

  #once(key: string, work: () => Promise<void>): Promise<void> {
    if (!this.#judging.has(key) && this.#judging.size >= 2 * this.triage.mostFindings)
      this.untried.push(['more findings', MEND_FIRST])
    else if (!this.#judging.has(key)) this.#judging.set(key, work())
    return this.#judging.get(key) ?? Promise.resolve()
  }

  async #reproduce(history: Sequence[], { key, ending, failure, unloading }: Trouble): Promise<void> {
    const last = history.at(-1)
    const alone = last && history.length > 1 && !unloading ? [[last]] : []
    const tries = [...alone, history].map((sequences) => ({ sequences, instrumented: false }))
    for (const { sequences, instrumented } of last
      ? [...tries, { sequences: history, instrumented: true }]
      : []) {
      // Damage to the heap may show only when the object is freed.
      const symptom = await this.#seen(sequences, { unloading: Boolean(failure), instrumented })
      if (symptom) return this.#judge(sequences, symptom, key)
    }
    // The search's load may have tripped over what the one before it had left.
    const left =
      failure && last ? (await this.triage.run(history, { auditing: 'sure' })).find(isLeftover) : undefined
    if (left) return this.#judge(history, left, key)
    if (failure?.kind === 'fault' && last && !this.leftovers) {
      const symptom: Symptom = { failure: atItsLine(failure), kind: 'fault', key, at: history.length - 1 }
      return this.#add({ symptom, sequences: history, confirmed: false })
    }
    const where = last
      ? `${last.target.path}: ${printCall(last.steps.at(-1)!.call).slice(0, 60)}`
      : 'the search'
    const why = ending === 'stuck' ? 'it was too slow for the search' : "the search's task was killed"
    this.untried.push([where, failure ? `once, and never again: ${failure.message}` : why])
  }

  async #seen(sequences: Sequence[], options: RunOptions): Promise<Symptom | undefined> {
    const symptoms = await this.triage.run(sequences, { ...options, patience: SHORT_PATIENCE })
    return symptoms.find((each) => !isHarmless(each) && each.kind !== 'pinned')
  }

  async #judge(sequences: Sequence[], symptom: Symptom, seenAs: string): Promise<void> {
    const { run, late, known } = this.triage
    if (known.has(symptom.key) || this.#taken.has(symptom.key)) return
    this.#taken.add(symptom.key)
    const finding = await confirm(sequences, symptom, run, late)
    const reason = finding.confirmed ? await excuse(finding, run) : symptom.kind !== 'fault' && once(symptom)
    if (reason) this.untried.push([sequences.at(-1)!.target.path, reason])
    else await this.#add({ ...finding, seenAs })
  }

  async #add(finding: Finding): Promise<void> {
    this.triage.known.add(finding.symptom.key)
    this.triage.found?.push(finding)
    await this.triage.onFinding?.(finding)
  }
}
