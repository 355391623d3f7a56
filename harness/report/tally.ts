import type { Outcome, ScenarioResult } from '../scenario/result.js'
import type { RecordedFailure } from '../transcript/recorded-failures.js'
import type { RemovedLine } from '../transcript/update.js'
import { type Breakage, breakageOf } from './breakage.js'
import { bySource, type RunInfo } from './run.js'

export type Counts = Record<Outcome, number>

/** One scenario, over all kernels and rounds. */
export interface Row extends Pick<ScenarioResult, 'title' | 'file' | 'line'> {
  cells: Map<string, Counts>
  /** The first failure on each kernel that has one. */
  broken: Map<string, Breakage>
}

/** What a summary needs of the results so far. It keeps no log, diff or report. */
export class Tally {
  readonly counts = noCounts()
  readonly updated = new Set<string>()
  readonly recordedFailures: (RecordedFailure & { file: string })[] = []
  readonly removedLines: (RemovedLine & { file: string })[] = []
  readonly #rows = new Map<string, Row>()
  readonly #kernels: Map<string, Counts>
  #repeated = false

  constructor(readonly info: RunInfo) {
    this.#kernels = new Map(info.kernels.map((kernel) => [kernel, noCounts()]))
  }

  add(result: ScenarioResult): void {
    const { title, file, line, kernel, outcome } = result
    const row: Row = this.#rows.get(rowKey(result)) ?? {
      title,
      file,
      line,
      cells: new Map(),
      broken: new Map(),
    }
    this.#rows.set(rowKey(row), row)
    for (const map of [row.cells, this.#kernels]) {
      const counts = map.get(kernel) ?? noCounts()
      counts[outcome]++
      map.set(kernel, counts)
    }
    this.counts[outcome]++
    if (result.failures[0] && !row.broken.has(kernel)) row.broken.set(kernel, breakageOf(result.failures[0]))
    if (result.updated) this.updated.add(file)
    this.recordedFailures.push(...(result.recordedFailures ?? []).map((each) => ({ ...each, file })))
    for (const each of result.removedLines ?? []) this.removedLines.push({ ...each, file })
    if (result.round !== undefined) this.#repeated = true
  }

  get done(): number {
    return sum(this.counts)
  }

  get kernels(): [string, Counts][] {
    return [...this.#kernels]
  }

  get rows(): Row[] {
    return [...this.#rows.values()].sort(bySource)
  }

  /** Scenarios that both passed and failed on one kernel. */
  get flaky(): { row: Row; kernel: string; counts: Counts }[] {
    if (!this.#repeated) return []
    return this.rows.flatMap((row) =>
      [...row.cells]
        .filter(([, counts]) => counts.pass > 0 && counts.fail > 0)
        .map(([kernel, counts]) => ({ row, kernel, counts })),
    )
  }
}

export function rowKey({ file, line, title }: Pick<Row, 'file' | 'line' | 'title'>): string {
  return JSON.stringify([file, line, title])
}

export function sum({ pass, fail, skip }: Counts): number {
  return pass + fail + skip
}

export function worstOutcome(counts: Counts): Outcome {
  if (counts.fail > 0) return 'fail'
  return counts.pass > 0 ? 'pass' : 'skip'
}

/** A cell of the matrix: `pass`, `skip`, `FAIL`, or `FAIL 2/5` where only some rounds did. */
export function cellText(counts: Counts): string {
  if (counts.fail === 0) return worstOutcome(counts)
  return counts.fail === sum(counts) ? 'FAIL' : `FAIL ${counts.fail}/${sum(counts)}`
}

function noCounts(): Counts {
  return { pass: 0, fail: 0, skip: 0 }
}
