import type { Guest } from '../../../guest/guest.js'
import { requireBindings, type Binding } from '../../hardware/binding.js'
import type { SoFar, Verdict } from '../../results.js'
import type { Sight } from '../../sight.js'
import { loadAll, type Subject } from '../../subject.js'
import { writeLoadRepro } from '../../triage/repro.js'
import { ONLY_INSTRUMENTED } from './calls.js'
import type { SweepAttempt, SweepRun } from './error-paths.js'
import { sweepErrorPaths } from './sweep.js'
import { attemptFailures, sweepVerdict } from './verdict.js'

export interface LoadSweep extends Omit<SweepRun, 'steps'> {
  subject: Subject
  sight: Sight
  bindings: Binding[]
  soFar: SoFar
}

/** Sweeps the error paths of the modules' init and probe functions. */
export async function sweepLoad(
  { subject, bindings, sight, soFar, ...run }: LoadSweep,
  warn: (text: string) => void,
): Promise<Verdict> {
  const operation = async (vm: Guest): Promise<void> => {
    await loadAll(vm, subject)
    await requireBindings(vm, subject, run.baseline.inventory, bindings)
  }
  const onFailed = (attempt: SweepAttempt): void => {
    const { rule, resultsDir, remark, failures } = attempt
    const settings = { fail: [rule!], instrumented: remark === ONLY_INSTRUMENTED }
    if (rule && resultsDir)
      failures[0] = writeLoadRepro(failures[0]!, subject, run.guests.with(settings), resultsDir)
    attemptFailures(attempt).forEach(soFar)
  }
  return sweepVerdict(await sweepErrorPaths({ ...run, steps: { operation }, onFailed }, sight), warn)
}
