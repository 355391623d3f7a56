import type { Guest } from '../../guest/guest.js'
import { groupBy } from '../../host/group-by.js'
import type { BuiltModule } from '../../kbuild/types.js'
import { picks } from '../../log/slow-patterns.js'
import type { Sequence } from '../../program/sequence.js'
import { attribute, planSetting } from './attribute.js'
import { file } from './file.js'
import { findAdditions, type Listing } from './listing.js'
import { network } from './network.js'
import { blockDevice, characterDevice } from './node.js'
import type { Surface, Target } from './surface.js'
import type { PlanOptions } from './values.js'

const SURFACES: Surface[] = [characterDevice, blockDevice, file, attribute, network]
const FILES_IN_A_GUEST = 8

/** What has come between two listings, in an order that is the same on every run. */
export async function findTargets(
  vm: Guest,
  modules: BuiltModule[],
  before: Listing,
  after: Listing,
): Promise<Target[]> {
  const added = await findAdditions(vm, modules, before, after)
  return SURFACES.flatMap((surface) => surface.find(added).map((target) => ({ ...target, surface })))
}

/** Those to use, and why each of the others is not. */
export function chooseTargets(
  made: Target[],
  skip: RegExp[],
  exhaustive?: boolean,
): { targets: Target[]; passedOver: [what: string, why: string][] } {
  const skipped = made.filter(({ path }) => skip.some((pattern) => picks(pattern, path)))
  const passedOver = skipped.map(({ path }): [string, string] => [path, 'it matches --skip'])
  const wanted = made.filter((target) => !skipped.includes(target))
  const targets = groupBy(wanted, ({ likeness }) => likeness).flatMap((alike) => {
    const [{ surface, path }] = alike
    const spare = exhaustive ? [] : alike.splice(surface.mostAlike)
    if (spare.length > 0) passedOver.push([`${spare.length} more like ${path}`, '--exhaustive uses them too'])
    return alike
  })
  return { targets, passedOver }
}

/** Each plan gets a guest. Loading, unloading and looking for leaks cost more than a small file's calls do. */
export function makePlans(targets: Target[], options: PlanOptions): Sequence[][] {
  const planFor = (target: Target): Sequence[] =>
    target.surface.plan(target, options).map((steps) => ({ target, steps }))
  const attributes = targets.filter(({ surface }) => surface === attribute)
  const device = targets.find(({ surface }) => surface === characterDevice)
  const plans = targets.filter(({ surface }) => surface !== attribute).map(planFor)
  for (let start = 0; start < attributes.length; start += FILES_IN_A_GUEST) {
    plans.push(
      attributes
        .slice(start, start + FILES_IN_A_GUEST)
        .flatMap((target) => [
          ...planFor(target),
          ...(device && target.writable && target.readable ? planSetting(target, device) : []),
        ]),
    )
  }
  return plans
}
