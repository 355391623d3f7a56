import type { Counters } from '../coverage/counters.js'
import type { Failure } from '../guest/link/failure.js'
import type { Line } from '../log/types.js'
import type { RecordedFailure } from '../transcript/recorded-failures.js'
import type { RemovedLine } from '../transcript/update.js'

export type Outcome = 'pass' | 'fail' | 'skip'

/** What became of one scenario on one kernel. */
export interface ScenarioResult {
  title: string
  /** An absolute path. */
  file: string
  line: number
  /** The kernel as the user named it: a column of the matrix. */
  kernel: string
  /** Absent where the kernel could not be had. */
  release?: string
  arch: string
  /** Counts from 1 under `--repeat`. */
  round?: number
  outcome: Outcome
  /** The exit status that this result alone would give. */
  status: 0 | 1 | 2 | 3
  skipReason?: string
  durationMs: number
  failures: Failure[]
  /** The findings of a check that the project has accepted. */
  known?: (Failure & { reason: string })[]
  /** Of a check: the lines at which blocks begin that ran, and that did not. */
  blocks?: { file: string; ran: number[]; missed: number[] }[]
  subtests?: Subtest[]
  /** Under `--coverage`, on their way to the runner; no report gets them. */
  counters?: Counters
  /** The kernel log with its `% ...` lines. */
  log: Line[]
  /** Where a failed scenario's log, console, diff and QEMU command line were kept. */
  resultsDir?: string
  /** The shell command that runs this scenario alone. */
  rerun?: string
  /** Set where `--update` rewrote it. */
  updated?: boolean
  /** The commands whose failure `--update` has newly recorded. */
  recordedFailures?: RecordedFailure[]
  /** The lines that `--update` has dropped or replaced. */
  removedLines?: RemovedLine[]
}

/** A test within a scenario, such as a KUnit suite or case. */
export interface Subtest {
  title: string
  outcome: Outcome
  /** The reason for a skip, or the diagnostics of a failure. */
  message?: string
  /** Where it failed, if it says. */
  file?: string
  line?: number
  subtests?: Subtest[]
}
