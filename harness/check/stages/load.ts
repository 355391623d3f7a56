import type { Failure } from '../../guest/link/failure.js'
import type { Guest } from '../../guest/guest.js'
import { groupBy, signature, type Allocation } from '../../audit/allocation.js'
import { findBindings, rebind, type Binding } from '../hardware/binding.js'
import { describeLeaks, describeRemains } from '../../audit/describe.js'
import { Ledger, type Request } from '../../audit/ledger.js'
import { gainedModules, takeInventory } from '../../audit/inventory.js'
import { loadAll, preload, unloadAll, type Subject } from '../subject.js'
import { whyNoLeakCheck } from '../../audit/watching.js'
import { settledLeftovers, settledMemory } from '../../audit/audit.js'
import { makeBaseline, type Baseline } from './sweep/baseline.js'

export interface CyclesOutcome {
  /** The modules loaded. */
  loads?: boolean
  /** The devices that their drivers took. */
  bindings?: Binding[]
  /** They unloaded too, with nothing left registered. */
  unloads?: boolean
  /** A run with no more than leaks is also the baseline that a sweep of the load needs. */
  baseline?: Baseline
  /** Modules that the kernel loaded meanwhile. There is no verdict until a run has them preloaded. */
  gained?: string[]
}

/** Loads and unloads the modules several times. `outcome` says how far that got, even where it throws. */
export async function runCycles(
  vm: Guest,
  cycles: number,
  subject: Subject,
  preloaded: string[],
  outcome: CyclesOutcome,
): Promise<Failure[]> {
  await preload(vm, preloaded)
  const before = await takeInventory(vm)
  const ledger = whyNoLeakCheck(vm.kernel) ? undefined : await Ledger.open(vm)
  let requests: Request[] = []
  for (let cycle = 1; cycle <= cycles; cycle++) {
    if (ledger) ledger.cycle = cycle
    await loadAll(vm, subject)
    outcome.loads = true
    if (ledger && cycle === 1) requests = await ledger.read()
    const bindings = (outcome.bindings ??= await findBindings(vm, subject, before))
    // Not before the first unload has shown that remove leaves nothing registered.
    if (cycle > 1) await rebind(vm, bindings)
    await unloadAll(vm, subject)

    // Another load would trip over what the first has left, and bury the cause under a crash.
    if (cycle === 1 || cycle === cycles) {
      const now = await takeInventory(vm)
      const gained = gainedModules(before, now).filter((name) => !preloaded.includes(name))
      if (gained.length > 0) {
        outcome.gained = gained
        return []
      }
      const leftovers = await settledLeftovers(vm, before, now)
      if (leftovers.length > 0) {
        if (ledger) await settledMemory(vm, ledger, (live) => live.filter(({ direct }) => direct))
        return describeRemains(vm, leftovers, ledger?.live ?? [])
      }
    }
    if (cycle < cycles) await ledger?.read()
  }
  outcome.unloads = true
  if (!ledger) return []

  const leaked = await settledMemory(vm, ledger, (live) => leaks(live, cycles))
  const kept = ledger.live.filter(({ cycle }) => cycle === 1)
  outcome.baseline = makeBaseline(vm, ledger, requests, { kept, leaked }, { inventory: before, preloaded })
  return describeLeaks(vm, leaked, cycles)
}

// A helper may keep something from its first call, or from its latest. Only growth with each load is a leak.
function leaks(live: Allocation[], cycles: number): Allocation[] {
  return groupBy(live, signature)
    .filter(
      (group) => group[0].direct || new Set(group.map(({ cycle }) => cycle)).size >= Math.max(2, cycles - 1),
    )
    .flat()
}
