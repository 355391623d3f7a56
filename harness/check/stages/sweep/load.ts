import type { Guest } from '../../../guest/guest.js'
import { requireBindings, type Binding } from '../../hardware/binding.js'
import type { Verdict } from '../../results.js'
import { loadAll, type Subject } from '../../subject.js'
import { sweepErrorPaths, type SweepRun } from './error-paths.js'
import { sweepVerdict } from './verdict.js'

/** Sweeps the error paths of the modules' init and probe functions. */
export async function sweepLoad(
  { subject, bindings, ...run }: Omit<SweepRun, 'steps'> & { subject: Subject; bindings: Binding[] },
  warn: (text: string) => void,
): Promise<Verdict> {
  const operation = async (vm: Guest): Promise<void> => {
    await loadAll(vm, subject)
    await requireBindings(vm, subject, run.baseline.inventory, bindings)
  }
  return sweepVerdict(await sweepErrorPaths({ ...run, steps: { operation } }), warn)
}
