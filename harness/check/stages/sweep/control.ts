import { Audit } from '../../../audit/audit.js'
import { wayOf } from '../../../audit/leaks.js'
import { audited } from '../../../audit/watching.js'
import type { ScenarioResult } from '../../../scenario/result.js'
import type { Complaints } from '../../complaints.js'
import type { Guests } from '../../guests.js'
import { preload } from '../../subject.js'
import type { Baseline } from './baseline.js'
import { failOne, tearDown, type Injector, type Observed, type SweepSteps } from './fail-one.js'

/** What all attempts of a sweep share. */
export interface SweepGround {
  baseline: Baseline
  steps: SweepSteps
  guests: Guests
  complaints: Complaints
  /** Tells its results directories from those of another sweep in the same file. */
  suffix?: string
}

const controls = new WeakMap<Baseline['kept'], Promise<void>>()

/**
 * Runs the steps on a guest of their own, with one thing failing. A quick baseline cannot tell what a helper keeps from
 * its latest call from what it frees late. So before a helper's memory counts as a leak, a patient run with nothing failing decides.
 */
export async function runFailing(
  run: SweepGround,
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

function learnWhatIsKept({ guests, steps, baseline }: SweepGround): Promise<void> {
  return guests.lend(audited(guests.settings, guests.kernel), async (vm) => {
    await preload(vm, baseline.preloaded)
    const audit = await Audit.begin(vm, baseline)
    await steps.setUp?.(vm)
    await steps.operation(vm)
    await tearDown(vm, steps, baseline)
    for (const allocation of await audit.kept()) baseline.kept.add(wayOf(allocation))
  })
}
