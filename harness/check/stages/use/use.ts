import { takeInventory, type Inventory } from '../../../audit/inventory.js'
import { poisoning, watchingMemory, whyNoLeakCheck } from '../../../audit/watching.js'
import { groupBy } from '../../../host/group-by.js'
import { withProgress } from '../../../host/progress.js'
import { settleAll } from '../../../host/wait.js'
import { readHints } from '../../../inspect/hints.js'
import { findHandlers } from '../../../inspect/tables.js'
import type { Subtest } from '../../../scenario/result.js'
import { mergeSettings } from '../../../settings/merge.js'
import type { Settings } from '../../../settings/settings.js'
import type { Complaints } from '../../complaints.js'
import type { Guests } from '../../guests.js'
import { untested, type Verdict } from '../../results.js'
import { loadAll, preload, type Subject } from '../../subject.js'
import { takeListing, unboundDrivers } from '../../surfaces/listing.js'
import { chooseTargets, findTargets, makePlans } from '../../surfaces/surfaces.js'
import type { Target } from '../../surfaces/surface.js'
import { limitsOf } from '../../surfaces/values.js'
import { isolateCauses, type Triage } from '../../triage/isolate.js'
import { blameOwner } from '../../triage/owner.js'
import { reportFinding } from '../../triage/repro.js'
import { causeOf } from '../../triage/symptom.js'
import type { Loaded } from '../load.js'
import { canFailCalls } from '../sweep/needs.js'
import { exercise, type Exercise } from './exercise.js'
import { Reach } from './reach.js'
import { Usage } from './usage.js'

export const USE = 'survives being used'

export interface UseStage {
  subject: Subject
  guests: Guests
  complaints: Complaints
  loaded: Loaded
  /** By `bus/driver`: why it may have no device, and what would give it one. */
  advice: Map<string, string>
  skip: RegExp[]
  exhaustive?: boolean
}

const NO_DEVICE = 'it bound no device, so its probe never ran or declined; --device or --qemu can give it one'
const MINUTES = { usual: 10, exhaustive: 60 }

/** Uses all that the modules made as a careless program would, and reports each cause with a test for it. */
export async function checkUse(stage: UseStage): Promise<Verdict> {
  const { subject, guests, complaints, exhaustive } = stage
  const { preloaded, unloads = false, bindings = [], baseline } = stage.loaded
  const { kernel } = guests
  const { name } = subject.modules.at(-1)!
  const unpoisoned = mergeSettings(guests.settings, { cpus: Math.max(2, guests.settings.cpus ?? 2) })
  const plain = poisoning(unpoisoned, kernel)
  const watched = watchingMemory(plain, kernel)
  const inspecting = findHandlers(subject.modules, kernel)
  const [{ made, unbound, inventory }, handlers, hints] = await Promise.all([
    lookAround(stage, watched),
    inspecting,
    inspecting.then((found) => readHints(subject.modules, found, kernel)),
  ])
  const { targets, passedOver } = chooseTargets(made, stage.skip, exhaustive)
  const plans = makePlans(targets, {
    hints,
    exhaustive,
    injecting: canFailCalls(kernel),
    devices: bindings.map(({ bus, device }) => `${bus}/${device}`),
    module: unloads ? name : undefined,
  })

  const reach = new Reach(subject.modules, handlers, kernel, exhaustive)
  const deadline = performance.now() + MINUTES[exhaustive ? 'exhaustive' : 'usual'] * 60_000
  const [outcomes, usage] = await withProgress(`using ${name}`, async (update) => {
    let done = 0
    const usage = new Usage(() => update(`sequences of calls so far: ${++done}`))
    const reported = baseline?.reported
    const shared: Exercise = { subject, preloaded, unloads, inventory, reported, complaints, reach, usage }
    const triage: Triage = {
      run: (sequences, options) =>
        guests.lend(options.doubting ? unpoisoned : options.auditing ? watched : plain, (vm) =>
          exercise(vm, sequences, shared, options),
        ),
      known: new Set(),
      late: () => performance.now() > deadline,
    }
    // With nothing to use, a load still shows what never runs.
    if (plans.length === 0)
      await guests.lend(watched, async (vm) => {
        await reach.watch(vm)
        await loadAll(vm, subject)
        await reach.read(vm)
      })
    return [await settleAll(plans.map((plan) => isolateCauses(plan, triage))), usage] as const
  })

  const found = outcomes.flatMap(({ findings }) => findings)
  const reported = await Promise.all(
    groupBy(found, ({ symptom }) => causeOf(symptom)).map(async ([finding]) => {
      const symptom = { ...finding.symptom, failure: await blameOwner(finding, handlers.tables) }
      return reportFinding({ ...finding, symptom }, subject, guests, plain)
    }),
  )
  const verdicts = targets.map(({ path }): Subtest => {
    const wrong = found.some(({ sequences }) => sequences.at(-1)!.target.path === path)
    return wrong ? { title: path, outcome: 'fail' } : usage.verdictOn(path)
  })
  const spare = hints.commands.length - limitsOf(exhaustive).commands
  const noLeaks = unloads ? whyNoLeakCheck(kernel) : 'it has to unload cleanly first'
  const more = exhaustive ? 'there are too many' : '--exhaustive tries more'
  const subtests = [
    ...verdicts,
    ...complaints.takeWarnings(),
    ...[...passedOver, ...outcomes.flatMap(({ untried }) => untried)].map(([what, why]) =>
      untested(what, why),
    ),
    ...usage.gaps,
    ...(spare > 0 ? [untested(`${spare} numbers that may be ioctl commands`, more)] : []),
    ...(noLeaks && targets.length > 0 ? [untested('leaks', noLeaks)] : []),
    ...unbound.map((driver) => untested(`driver ${driver}`, stage.advice.get(driver) ?? NO_DEVICE)),
    // A guest that ends in a finding has not been asked what ran.
    ...(found.length === 0 ? reach.subtests() : []),
  ]
  if (reported.length > 0) {
    const troubles = reported.flatMap(({ trouble }) => trouble ?? []).slice(0, 1)
    const failures = [...reported.map(({ failure }) => failure), ...troubles]
    return {
      outcome: 'fail',
      status: troubles.length > 0 ? 3 : 1,
      subtests,
      failures,
      resultsDir: reported[0]!.dir,
    }
  }
  if (verdicts.some(({ outcome }) => outcome === 'pass')) return { subtests }
  const nothing =
    passedOver.length > 0 ? 'all that it made is skipped' : 'it made no device, file or writable parameter'
  const skipReason = verdicts[0] ? `${verdicts[0].title}: ${verdicts[0].message}` : nothing
  return { outcome: 'skip', skipReason, subtests }
}

function lookAround(
  { guests, subject, loaded }: UseStage,
  settings: Settings,
): Promise<{ made: Target[]; unbound: string[]; inventory: Inventory }> {
  return guests.lend(settings, async (vm) => {
    await preload(vm, loaded.preloaded)
    const [inventory, before] = [await takeInventory(vm), await takeListing(vm)]
    await loadAll(vm, subject)
    const after = await takeListing(vm)
    return {
      made: await findTargets(vm, subject.modules, before, after),
      unbound: unboundDrivers(before, after),
      inventory,
    }
  })
}
