import { Audit } from '../../audit/audit.js'
import { atItsLine, describeRemains } from '../../audit/describe.js'
import type { Request } from '../../audit/ledger.js'
import { whyNoLeakCheck } from '../../audit/watching.js'
import type { Guest } from '../../guest/guest.js'
import type { Failure } from '../../guest/link/failure.js'
import type { Complaints } from '../complaints.js'
import type { Guests } from '../guests.js'
import { findBindings, rebind, type Binding } from '../hardware/binding.js'
import { untested, type Verdict } from '../results.js'
import { loadAll, preload, unloadAll, type Subject } from '../subject.js'
import { makeBaseline, type Baseline } from './sweep/baseline.js'

export const LOAD = 'loads and unloads cleanly'

export interface LoadStage {
  title: string
  subject: Subject
  guests: Guests
  complaints: Complaints
  cycles: number
}

/** How far the modules got, which the later stages build on. */
export interface Loaded {
  loads?: boolean
  /** They unloaded too, with nothing left registered. */
  unloads?: boolean
  /** The devices that their drivers took. */
  bindings?: Binding[]
  /** The modules that the kernel would load on their behalf. */
  preloaded: string[]
  /** A run with no more than leaks is what a sweep of the load compares with. */
  baseline?: Baseline
}

/** Loads and unloads the modules several times. */
export async function checkLoad(stage: LoadStage, preloaded: string[] = []): Promise<[Verdict, Loaded]> {
  const { title, guests, complaints } = stage
  const loaded: Loaded = { preloaded }
  const result = await guests.run(title, (vm) => runCycles(vm, stage, loaded))
  // What those modules registered would pass for leftovers, so there is no verdict until they are loaded first.
  if (result.outcome === 'pass' && loaded.preloaded !== preloaded) return checkLoad(stage, loaded.preloaded)

  const noLeakCheck = whyNoLeakCheck(guests.kernel)
  const subtests = [
    ...(result.subtests ?? []),
    ...complaints.takeWarnings(),
    ...(noLeakCheck ? [untested('leaks no memory', noLeakCheck)] : []),
  ]
  const verdict = { ...result, subtests, failures: result.failures.map(atItsLine) }
  // A fault would come again in every other guest, and hide what else there is.
  if (!result.failures.some(({ kind }) => kind === 'fault')) return [verdict, loaded]
  return [verdict, { preloaded, loads: loaded.loads && !loaded.unloads, bindings: loaded.bindings }]
}

/** `loaded` says how far it got, even where it throws. */
async function runCycles(
  vm: Guest,
  { subject, cycles, complaints }: LoadStage,
  loaded: Loaded,
): Promise<Failure[]> {
  const { preloaded } = loaded
  await preload(vm, preloaded)
  const audit = await Audit.begin(vm)
  const { ledger, inventory } = audit
  let requests: Request[] = []
  for (let cycle = 1; ; cycle++) {
    if (ledger) ledger.cycle = cycle
    await loadAll(vm, subject)
    loaded.loads = true
    if (ledger && cycle === 1) requests = await ledger.read()
    loaded.bindings ??= await findBindings(vm, subject, inventory)
    // Not before the first unload has shown that remove leaves nothing registered.
    if (cycle > 1) await rebind(vm, loaded.bindings)
    await unloadAll(vm, subject)

    // Another load would trip over what the first has left, and bury the cause under a crash.
    const last = cycle === cycles
    const remains =
      (cycle === 1 || last) && (await audit.remains({ loads: cycle, early: !last, tolerated: preloaded }))
    if (remains && remains.gained.length > 0) {
      loaded.preloaded = [...preloaded, ...remains.gained]
      return []
    }
    if (remains && (last || remains.leftovers.length > 0)) {
      loaded.unloads = remains.leftovers.length === 0
      if (loaded.unloads) {
        const kept = ledger?.live.filter((each) => each.cycle === 1) ?? []
        loaded.baseline = await makeBaseline(vm, audit, requests, { kept, leaked: remains.leaked }, preloaded)
      }
      const said = await complaints.read(vm)
      complaints.markTold(said)
      return [...said.map(({ failure }) => failure), ...(await describeRemains(vm, remains, cycle))]
    }
    await ledger?.read()
  }
}
