import type { Failure } from '../guest/link/failure.js'
import { displayPath } from '../host/paths.js'
import { explain } from '../host/errors.js'
import { picks } from '../log/slow-patterns.js'
import { blankResult, toFailure } from '../scenario/execute.js'
import type { ScenarioResult, Subtest } from '../scenario/result.js'
import type { RunOptions } from '../scenario/run-options.js'
import type { Gate } from './gate/gate.js'
import { foldDangling } from './triage/dangling.js'

export interface CheckListener {
  started(title: string, file: string): void
  note(text: string): void
  result(result: ScenarioResult): void
  /** Has `work` called if the run is interrupted. Gives a function that withdraws it. */
  onInterrupt?(work: () => void): () => void
}

/** What a part of a check has to say; the rest of its result is that of a pass. */
export type Verdict = Partial<ScenarioResult>

/** Shows a finding at once, and keeps it for a result that never gets to its end. */
export type SoFar = (failure: Failure) => void

/** Where the results of one group of modules, or of one workload, go. */
export class Results {
  constructor(
    private readonly listener: CheckListener,
    private readonly options: RunOptions & { grep?: string; gate?: Gate },
    private readonly place: Pick<ScenarioResult, 'file' | 'line' | 'release'>,
    /** Starts each title. */
    readonly prefix = '',
  ) {}

  readonly note = (text: string): void => this.listener.note(text)

  /** Shows these lines of a result whatever its outcome, and gives them back. */
  tell(lines: Subtest[]): Subtest[] {
    for (const { title, message } of lines) this.note(`${this.prefix}${title}: ${message}`)
    return lines
  }

  wants(title: string): boolean {
    return picks(this.options.grep, this.prefix + title)
  }

  /** Gives one result, if it is wanted. Whatever goes wrong in `work` is in that result. */
  async report(
    title: string,
    work: (soFar: SoFar) => Promise<Verdict>,
    wanted = this.wants(title),
  ): Promise<void> {
    if (!wanted) return
    const identity = { ...this.place, title: this.prefix + title }
    this.listener.started(identity.title, identity.file)
    const began = performance.now()
    const { gate } = this.options
    const give = (verdict: Verdict, whole = true): void => {
      const result = {
        ...blankResult(identity, this.options),
        release: identity.release,
        ...verdict,
        title: identity.title,
        durationMs: Math.round(performance.now() - began),
      }
      this.listener.result(foldDangling(gate?.judge(result, whole) ?? result))
    }
    const found: Failure[] = []
    const withdraw = this.listener.onInterrupt?.(() => {
      const subtests = [untested('the rest', 'the run was interrupted')]
      if (found.length > 0) give({ outcome: 'fail', status: 1, failures: found, subtests }, false)
    })
    const soFar: SoFar = (failure) => {
      const place = failure.file ? `${displayPath(failure.file)}:${failure.line}: ` : ''
      this.note(
        `${gate?.knows(failure, identity.file) ? 'known' : 'found'}: ${place}${failure.message}${failure.repro ? `\n  its test: ${displayPath(failure.repro)}` : ''}`,
      )
      found.push(failure)
    }
    const verdict = await work(soFar).catch((error): Verdict => {
      const trouble = failed(error)
      return { ...trouble, failures: [...trouble.failures!, ...found] }
    })
    withdraw?.()
    give(verdict)
  }
}

export function failed(error: unknown): Verdict {
  return { outcome: 'fail', status: explain(error).status, failures: [toFailure(error)] }
}

export function skipped(skipReason: string): Verdict {
  return { outcome: 'skip', skipReason }
}

/** A line of a result for something that it does not cover. */
export function untested(title: string, message: string): Subtest {
  return { title, outcome: 'skip', message }
}
