import { explain } from '../host/errors.js'
import { picks } from '../log/slow-patterns.js'
import { blankResult, toFailure } from '../scenario/execute.js'
import type { ScenarioResult, Subtest } from '../scenario/result.js'
import type { RunOptions } from '../scenario/run-options.js'

export interface CheckListener {
  started(title: string, file: string): void
  note(text: string): void
  result(result: ScenarioResult): void
}

/** What a part of a check has to say; the rest of its result is that of a pass. */
export type Verdict = Partial<ScenarioResult>

/** Where the results of one group of modules, or of one workload, go. */
export class Results {
  constructor(
    private readonly listener: CheckListener,
    private readonly options: RunOptions & { grep?: string },
    private readonly place: Pick<ScenarioResult, 'file' | 'line' | 'release'>,
    /** Starts each title. */
    readonly prefix = '',
  ) {}

  readonly note = (text: string): void => this.listener.note(text)

  wants(title: string): boolean {
    return picks(this.options.grep, this.prefix + title)
  }

  /** Gives one result, if it is wanted. Whatever goes wrong in `work` is in that result. */
  async report(title: string, work: () => Promise<Verdict>, wanted = this.wants(title)): Promise<void> {
    if (!wanted) return
    const identity = { ...this.place, title: this.prefix + title }
    this.listener.started(identity.title, identity.file)
    const began = performance.now()
    const verdict = await work().catch(failed)
    const result = { ...blankResult(identity, this.options), release: identity.release, ...verdict }
    this.listener.result({
      ...result,
      title: identity.title,
      durationMs: Math.round(performance.now() - began),
    })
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
