import { explain } from '../host/errors.js'
import type { Kernel } from '../kernel/kernel.js'
import { blankResult, toFailure, type Scenario } from '../scenario/execute.js'
import type { ScenarioResult } from '../scenario/result.js'
import type { RunOptions } from '../scenario/run-options.js'

export interface CheckListener {
  started(title: string): void
  note(text: string): void
  result(result: ScenarioResult): void
}

/** What a part of a check has to say; the rest of its result is that of a pass. */
export type Verdict = Partial<ScenarioResult>

/** Reports one result of a check. Whatever goes wrong in `work` is in that result. */
export async function reportStep(
  { title, file, line }: Omit<Scenario, 'settings'>,
  context: { options: RunOptions; listener: CheckListener; kernel?: Kernel },
  work: () => Promise<Verdict>,
): Promise<void> {
  const { options, listener, kernel } = context
  listener.started(title)
  const began = performance.now()
  const verdict = await work().catch((error): Verdict => ({
    outcome: 'fail',
    status: explain(error).status,
    failures: [toFailure(error)],
  }))
  const result = { ...blankResult({ title, file, line }, options), release: kernel?.release, ...verdict }
  listener.result({ ...result, title, durationMs: Math.round(performance.now() - began) })
}

export function skipped(skipReason: string): Verdict {
  return { outcome: 'skip', skipReason }
}
