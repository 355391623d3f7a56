import { Audit } from '../../../audit/audit.js'
import { wayOf } from '../../../audit/leaks.js'
import type { ScenarioResult } from '../../../scenario/result.js'
import { preload } from '../../subject.js'
import { audited } from '../../../audit/watching.js'
import type { Baseline } from './baseline.js'
import type { SweepRun } from './error-paths.js'
import { failOne, tearDown, type Injector, type Observed } from './fail-one.js'

const controls = new WeakMap<Baseline['kept'], Promise<void>>()

/**
 * Runs the steps on a guest of their own, with one thing failing. A quick baseline cannot tell what a helper keeps from
 * its latest call from what it frees late. So before a helper's memory counts as a leak, a patient run with nothing failing decides.
 */
export async function runFailing(
  run: SweepRun,
  title: string,
  injector: Injector,
  observed: Observed,
): Promise<ScenarioResult> {
  const { kept } = run.baseline
  const once = (): Promise<ScenarioResult> =>
    run.guests.run(title + (run.suffix ?? ''), (vm) => failOne(vm, run, injector, observed))
  const result = await once()
  if (!observed.helpersWays?.length) return result
  if (!controls.has(kept)) controls.set(kept, learnWhatIsKept(run))
  await controls.get(kept)
  return observed.helpersWays.some((way) => kept.has(way)) ? once() : result
}

function learnWhatIsKept({ guests, steps, baseline }: SweepRun): Promise<void> {
  return guests.lend(audited(guests.settings, guests.kernel), async (vm) => {
    await preload(vm, baseline.preloaded)
    const audit = await Audit.begin(vm, baseline)
    await steps.setUp?.(vm)
    await steps.operation(vm)
    await tearDown(vm, steps, baseline)
    for (const allocation of await audit.kept()) baseline.kept.add(wayOf(allocation))
  })
}
