// What a careless program does to each kind of target. Nothing here is random.
import { planAttribute, planSetting } from './attribute.js'
import { planFile } from './file.js'
import { planNetwork } from './network.js'
import type { Sequence } from '../../program/sequence.js'
import type { Target } from './listing.js'
import type { PlanOptions } from './values.js'

const FILES_IN_A_GUEST = 8

/** Each plan gets a guest. Loading, unloading and looking for leaks cost more than a small file's calls do. */
export function makePlans(targets: Target[], options: PlanOptions): Sequence[][] {
  const attributes = targets.filter(({ kind }) => kind === 'attribute')
  const device = targets.find(({ kind }) => kind === 'device')
  const plans = targets.filter(({ kind }) => kind !== 'attribute').map((target) => planFor(target, options))
  for (let start = 0; start < attributes.length; start += FILES_IN_A_GUEST) {
    plans.push(
      attributes
        .slice(start, start + FILES_IN_A_GUEST)
        .flatMap((target) => [
          ...planFor(target, options),
          ...(device && target.writable && target.readable ? planSetting(target, device) : []),
        ]),
    )
  }
  return plans
}

function planFor(target: Target, options: PlanOptions): Sequence[] {
  const plans = {
    network: planNetwork,
    attribute: planAttribute,
    device: planFile,
    block: planFile,
    file: planFile,
  }
  return plans[target.kind](target, options).map((steps) => ({ target, steps }))
}
