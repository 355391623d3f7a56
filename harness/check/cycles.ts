import type { Failure } from '../guest/failure.js'
import type { Guest } from '../guest/guest.js'
import { groupBy, signature, type Allocation } from './allocation.js'
import { describeLeaks, describeRemains } from './findings.js'
import { Ledger, type Request } from './ledger.js'
import { gainedModules, takeInventory } from './leftovers.js'
import { loadAll, unloadAll, type CheckParameters } from './loading.js'
import { whyNoLeakCheck } from './needs.js'
import { settledLeftovers, settledMemory } from './settle.js'
import { makeSurvey, type Survey } from './survey.js'

/** Loads and unloads the modules several times. A clean run is also the survey that a sweep of the load needs. */
export async function runCycles(
  vm: Guest,
  cycles: number,
  parameters: CheckParameters,
): Promise<{ failures: Failure[]; survey?: Survey }> {
  let before = await takeInventory(vm)
  const ledger = whyNoLeakCheck(vm.kernel) ? undefined : await Ledger.open(vm)
  let requests: Request[] = []
  for (let cycle = 1; cycle <= cycles; cycle++) {
    if (ledger) ledger.cycle = cycle
    await loadAll(vm, parameters)
    if (ledger && cycle === 1) requests = await ledger.read()
    await unloadAll(vm)

    // Another load would trip over what the first has left, and bury the cause under a crash.
    if (cycle === 1 || cycle === cycles) {
      const now = await takeInventory(vm)
      if (cycle === 1 && gainedModules(before, now)) before = now
      const leftovers = await settledLeftovers(vm, before, now)
      if (leftovers.length > 0) {
        if (ledger) await settledMemory(vm, ledger, (live) => live.filter(({ direct }) => direct))
        return { failures: await describeRemains(vm, leftovers, ledger?.live ?? []) }
      }
    }
    if (cycle < cycles) await ledger?.read()
  }
  if (!ledger) return { failures: [] }

  const leaked = await settledMemory(vm, ledger, (live) => leaks(live, cycles))
  const kept = ledger.live.filter(({ cycle }) => cycle === 1)
  return {
    failures: await describeLeaks(vm, leaked, cycles),
    survey: makeSurvey(vm, ledger, requests, kept, before),
  }
}

// A helper may keep something from its first call, or from its latest. Only growth with each load is a leak.
function leaks(live: Allocation[], cycles: number): Allocation[] {
  return groupBy(live, signature)
    .filter(
      (group) => group[0].direct || new Set(group.map(({ cycle }) => cycle)).size >= Math.max(2, cycles - 1),
    )
    .flat()
}
