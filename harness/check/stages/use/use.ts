import fs from 'node:fs'
import path from 'node:path'
import { withProgress } from '../../../host/progress.js'
import { settleAll } from '../../../host/wait.js'
import type { Kernel } from '../../../kernel/kernel.js'
import type { ScenarioResult, Subtest } from '../../../scenario/result.js'
import { mergeSettings } from '../../../settings/merge.js'
import type { Settings } from '../../../settings/settings.js'
import { groupBy } from '../../../audit/allocation.js'
import type { Binding } from '../../hardware/binding.js'
import type { Guests } from '../../guests.js'
import { loadAll, preload, type Subject } from '../../subject.js'
import { canFailCalls, poisoning, watchingMemory, whyNoLeakCheck } from '../../../audit/watching.js'
import { readHints } from '../../../inspect/hints.js'
import { hunt, type Finding, type Hunt } from '../../triage/isolate.js'
import { makePlans } from '../../surfaces/surfaces.js'
import { Reach } from './reach.js'
import { describeRepro, writeRepro } from '../../triage/repro.js'
import { findTargets, takeListing, unboundDrivers, type Target } from '../../surfaces/listing.js'
import { runTrial, type Symptom } from './exercise.js'
import { limitsOf } from '../../surfaces/values.js'

export interface UseRun {
  subject: Subject
  kernel: Kernel
  guests: Guests
  /** The user's, with the modules. */
  settings: Settings
  preloaded: string[]
  bindings: Binding[]
  /** By `bus/driver`: why it may have no device, and what would give it one. */
  advice: Map<string, string>
  /** False where the plain load and unload has shown that the modules do not unload cleanly. */
  unloads: boolean
  /** The calls that leak with no use at all. */
  knownLeaks: Set<string>
  skip: RegExp[]
  exhaustive?: boolean
}

// How many targets that are alike are used: pcd's four devices differ, and brd's sixteen disks do not.
const MOST_ALIKE = { device: 4, block: 1, file: 2, attribute: 2, network: 1 }
const NO_DEVICE = 'it bound no device, so its probe never ran or declined; --device or --qemu can give it one'
const MINUTES = { usual: 10, exhaustive: 60 }

/** Uses all that the modules made as a careless program would, and reports each cause with a test for it. */
export async function useModules(run: UseRun): Promise<Partial<ScenarioResult>> {
  const { subject, kernel, guests, exhaustive } = run
  const base = mergeSettings(run.settings, { cpus: Math.max(2, run.settings.cpus ?? 2) })
  const [plain, watched] = [poisoning(base, kernel), watchingMemory(poisoning(base, kernel), kernel)]
  const leaks = run.unloads && !whyNoLeakCheck(kernel) ? ('sure' as const) : undefined
  const [{ made, unbound }, hints] = await Promise.all([
    baseline(run, watched),
    readHints(subject.modules, kernel.arch),
  ])
  const { targets, passedOver } = choose(made, run)
  const reach = new Reach(subject.modules, kernel, exhaustive)
  const plans = makePlans(targets, {
    hints,
    exhaustive,
    injecting: canFailCalls(kernel),
    devices: run.bindings.map(({ bus, device }) => `${bus}/${device}`),
    module: run.unloads ? subject.modules.at(-1)!.name : undefined,
  })

  const deadline = performance.now() + MINUTES[exhaustive ? 'exhaustive' : 'usual'] * 60_000
  const outcomes = await withProgress(`using ${subject.modules.at(-1)!.name}`, (update) => {
    let done = 0
    const shared: Hunt = {
      trial: (sequences, options) =>
        guests.attempt(options.leaks || options.reach ? watched : plain, (vm) =>
          runTrial(vm, sequences, {
            ...subject,
            preloaded: run.preloaded,
            unloading: run.unloads,
            ...options,
          }),
        ),
      thorough: {
        leaks,
        reach,
        onSequence: () => update(`sequences of calls so far: ${++done}`),
      },
      knownLeaks: new Set(run.knownLeaks),
      late: () => performance.now() > deadline,
    }
    // With nothing to use, a load and an unload still show what never runs.
    const idle =
      plans.length === 0
        ? guests.attempt(watched, (vm) =>
            reach
              .watch(vm)
              .then(() => loadAll(vm, subject))
              .then(() => reach.read(vm)),
          )
        : undefined
    return settleAll(plans.map((plan) => hunt(plan, shared))).finally(() => idle)
  })

  const findings = groupBy(
    outcomes.flatMap((outcome) => outcome.findings),
    ({ symptom }) => causeOf(symptom),
  ).map(([first]) => first)
  const reported = await Promise.all(findings.map((finding) => report(finding, run, plain)))
  const skipped = (title: string, message: string): Subtest => ({ title, outcome: 'skip', message })
  const spare = hints.commands.length - limitsOf(exhaustive).commands
  const subtests: Subtest[] = [
    ...targets.map(({ path: title }): Subtest => {
      const wrong = outcomes.some((outcome) =>
        outcome.findings.some(({ sequences }) => sequences.at(-1)!.target.path === title),
      )
      return { title, outcome: wrong ? 'fail' : 'pass' }
    }),
    ...[...passedOver, ...outcomes.flatMap(({ untried }) => untried)].map(([what, why]) =>
      skipped(what, why),
    ),
    ...(spare > 0
      ? [
          skipped(
            `${spare} numbers that may be ioctl commands`,
            exhaustive ? 'there are too many' : '--exhaustive tries more',
          ),
        ]
      : []),
    ...(leaks || targets.length === 0
      ? []
      : [skipped('leaks', whyNoLeakCheck(kernel) ?? 'it has to unload cleanly first')]),
    ...unbound.map((driver) => skipped(`driver ${driver}`, run.advice.get(driver) ?? NO_DEVICE)),
    ...(reach.excuse ? [skipped('which functions ran', reach.excuse)] : []),
    // A guest that ends in a finding has not been asked what ran.
    ...(reach.missed.length > 0 && findings.length === 0
      ? [skipped('functions that never ran', [...new Set(reach.missed)].join(', '))]
      : []),
  ]
  if (targets.length === 0)
    return {
      outcome: 'skip',
      skipReason:
        passedOver.length > 0
          ? 'all that it made is skipped'
          : 'it made no device, file or writable parameter',
      subtests,
    }
  if (reported.length === 0) return { subtests }
  return {
    outcome: 'fail',
    status: 1,
    subtests,
    failures: reported.map(({ failure }) => failure),
    resultsDir: reported[0]!.dir,
  }
}

function baseline(
  { guests, subject, preloaded }: UseRun,
  settings: Settings,
): Promise<{ made: Target[]; unbound: string[] }> {
  return guests.attempt(settings, async (vm) => {
    await preload(vm, preloaded)
    const before = await takeListing(vm)
    await loadAll(vm, subject)
    const after = await takeListing(vm)
    return {
      made: await findTargets(vm, subject.modules, before, after),
      unbound: unboundDrivers(before, after),
    }
  })
}

function choose(
  made: Target[],
  { skip, exhaustive }: UseRun,
): { targets: Target[]; passedOver: [string, string][] } {
  const skipped = made.filter((target) => skip.some((pattern) => pattern.test(target.path)))
  // Reading a parameter that cannot be written only shows a variable.
  const worthwhile = made.filter(
    (target) => !skipped.includes(target) && (target.writable || !target.path.startsWith('/sys/module/')),
  )
  const groups = groupBy(worthwhile, ({ likeness }) => likeness)
  const most = ({ kind }: Target): number => (exhaustive ? Infinity : MOST_ALIKE[kind])
  return {
    targets: groups.flatMap((alike) => alike.slice(0, most(alike[0]))),
    passedOver: [
      ...skipped.map((target): [string, string] => [target.path, 'it matches --skip']),
      ...groups.flatMap((alike): [string, string][] =>
        alike.length > most(alike[0])
          ? [[`${alike.length - most(alike[0])} more like ${alike[0].path}`, '--exhaustive uses them too']]
          : [],
      ),
    ],
  }
}

function causeOf({ failure, key, kind }: Symptom): string {
  return failure.file ? `${kind === 'leak'} ${failure.file}:${failure.line}` : key
}

async function report(
  { symptom, sequences, confirmed }: Finding,
  run: UseRun,
  plain: Settings,
): Promise<{ failure: Symptom['failure']; dir: string }> {
  const { subject, kernel, guests } = run
  const leak = symptom.kind === 'leak'
  const settings = { ...plain, noLeaks: leak || undefined }
  const dir = guests.directoryFor(
    `${path.basename(sequences.at(-1)!.target.path)} ${symptom.failure.message}`,
    causeOf(symptom),
  )
  const file = path.join(dir, 'repro.klog')
  fs.writeFileSync(file, writeRepro({ symptom, sequences, subject, kernel, settings }, dir))
  symptom.keepEvidence?.(dir)
  const doubt = confirmed
    ? []
    : ['It did not come again on a pristine guest, so it may be a race. Try the test with --repeat.']
  const detail = [
    describeRepro(confirmed ? sequences : [], file, kernel),
    ...doubt,
    symptom.failure.detail && `\n${symptom.failure.detail}`,
  ]
    .filter(Boolean)
    .join('\n')
  return { failure: { ...symptom.failure, detail, repro: file }, dir }
}
