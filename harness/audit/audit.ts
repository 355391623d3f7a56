import type { Guest } from '../guest/guest.js'
import { groupBy, signature, type Allocation } from './allocation.js'
import type { Ledger } from './ledger.js'
import { findLeftovers, takeInventory, type Inventory } from './inventory.js'
import { shellFunction } from './shell-function.js'
import { freedByShadow, hasShadow } from './shadow.js'
import { freedBySlub } from './slub.js'

// Seconds. The last outlasts kfree_rcu(), which may sit on an object for five.
const PAUSES = [0, 0.2, 6]

/** The allocations that `pick` still finds among the live ones, once the kernel has had time to free them. */
export function settledMemory(
  vm: Guest,
  ledger: Ledger,
  pick: (live: Allocation[]) => Allocation[],
): Promise<Allocation[]> {
  return untilNone(vm, async (pause) => {
    await ledger.read()
    const objects = pick(ledger.live).filter(({ kind }) => kind === 'slab')
    if (hasShadow(vm.kernel)) ledger.forget(new Set(await freedByShadow(vm, objects)))
    // SLUB's lists take seconds, so the kernel first gets a moment to free what it will.
    else if (pause > 0 && objects.length > 0) ledger.forget(new Set(await freedBySlub(vm, objects)))
    return pick(ledger.live)
  })
}

/** What stays registered beyond `before`, once the kernel has had time to remove it. */
export function settledLeftovers(vm: Guest, before: Inventory, now: Inventory): Promise<string[]> {
  if (findLeftovers(before, now).length === 0) return Promise.resolve([])
  return untilNone(vm, async () => findLeftovers(before, await takeInventory(vm)))
}

async function untilNone<T>(vm: Guest, look: (pause: number) => Promise<T[]>): Promise<T[]> {
  let found: T[] = []
  for (const pause of PAUSES) {
    await shellFunction(vm, 'drain', pause)
    found = await look(pause)
    if (found.length === 0) break
  }
  return found
}

/** Within one run, what a helper has left is a leak only if several calls each left the same. */
export function leaksAmong(live: Allocation[]): Allocation[] {
  return groupBy(live, signature)
    .filter((group) => group[0].direct || new Set(group.map(({ call }) => call)).size >= 3)
    .flat()
}
