import { whyNoLeakCheck } from '../../../audit/watching.js'
import type { Device } from '../../../devices/device.js'
import { groupBy } from '../../../host/group-by.js'
import { withProgress } from '../../../host/progress.js'
import { readHints } from '../../../inspect/hints.js'
import { findHandlers } from '../../../inspect/tables.js'
import type { Subtest } from '../../../scenario/result.js'
import type { Complaints } from '../../complaints.js'
import type { Guests } from '../../guests.js'
import { areTrusted, needsLie } from '../../hardware/lies.js'
import { lacksBoardData } from '../../hardware/probe-faults.js'
import { Races } from '../../races/races.js'
import { untested, type SoFar, type Verdict } from '../../results.js'
import type { Corpus } from '../../search/corpus.js'
import type { Fuzzing } from '../../search/effort.js'
import type { Sight } from '../../sight.js'
import { loadAll, type Subject } from '../../subject.js'
import { device } from '../../surfaces/device.js'
import { equipment } from '../../surfaces/surfaces.js'
import { limitsOf } from '../../surfaces/values.js'
import type { Triage } from '../../triage/isolate.js'
import type { Loaded } from '../load.js'
import { canFailCalls } from '../sweep/needs.js'
import { exercise, type Exercise } from './exercise.js'
import { failedWith, Findings } from './findings.js'
import { Ground } from './ground.js'
import { Reach } from './reach.js'
import { Tour } from './tour.js'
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
  racing: boolean
  exhaustive?: boolean
  madeUp: Device[]
  distrustDevices?: boolean
  sight: Sight
  soFar: SoFar
  /** Shows lines of the result whatever its outcome. */
  tell: (lines: Subtest[]) => Subtest[]
  corpus?: Corpus
  /** For `kmodrig fuzz`. */
  seconds?: number
}

const NO_DEVICE = 'it bound no device, so its probe never ran or declined; --device can give it one'
const MINUTES = { usual: 10, exhaustive: 60 }

/** Uses all that the modules made as a careless program would, and reports each cause with a test for it. */
export async function checkUse(stage: UseStage): Promise<Verdict> {
  const { subject, complaints, exhaustive, sight, skip, corpus, seconds } = stage
  const guests = stage.guests.with(
    await equipment(subject.modules, stage.guests.settings, stage.guests.kernel),
  )
  const { preloaded, unloads = false, bindings = [], baseline } = stage.loaded
  const { kernel } = guests
  const { name } = subject.modules.at(-1)!
  const ground = new Ground(guests, sight, preloaded)
  // Only the machine code tells of a module that cannot tell of itself.
  const opaque = subject.modules.filter((module) => !sight.seesInto(module))
  const guessed = process.env.KMODRIG_FEEDBACK === 'off' ? subject.modules : opaque
  const inspecting = findHandlers(subject.modules, kernel)
  const [first, handlers, hints] = await Promise.all([
    ground.lookAround(subject),
    inspecting,
    inspecting.then((found) => readHints(guessed, found, kernel)),
  ])
  const plans = {
    hints,
    exhaustive,
    injecting: canFailCalls(kernel) || (Boolean(sight.hooks) && guessed.length > 0),
    devices: bindings.map((binding) => `${binding.bus}/${binding.device}`),
    units: first.made.flatMap(({ surface, path }) => (surface === device ? path : [])),
    module: unloads ? name : undefined,
  }

  const reach = new Reach(opaque, handlers, kernel, exhaustive)
  const findings = new Findings(subject, ground, handlers.tables, stage.soFar)
  const { devices = [] } = guests.settings
  const trusting = !stage.distrustDevices && areTrusted(devices)
  const fuzzing: Fuzzing | undefined = seconds ? { seconds, lanes: guests.jobs } : undefined
  const deadline =
    performance.now() + 1000 * (seconds ?? 0) + MINUTES[exhaustive ? 'exhaustive' : 'usual'] * 60_000
  const [tour, usage, races] = await withProgress(
    `${fuzzing ? 'fuzzing' : 'using'} ${name}`,
    async (update) => {
      const changed = (): void => update(statusOf(tour.calls + usage.calls, sight, findings.count, fuzzing))
      const usage: Usage = new Usage(changed)
      const { inventory } = first
      const reported = baseline?.reported
      const shared: Exercise = {
        subject,
        preloaded,
        unloads,
        inventory,
        reported,
        complaints,
        sight,
        reach,
        usage,
      }
      const triage: Triage = {
        run: (sequences, options) =>
          guests.lend(ground.settingsFor(sequences, options), (vm) =>
            exercise(vm, sequences, shared, options),
          ),
        known: new Set(),
        found: [],
        mostFindings: guests.mostFindings,
        everyWay: guests.everyWay,
        late: () => performance.now() > deadline,
        onFinding: async (finding) => {
          if (lacksBoardData(finding.symptom.failure, stage.madeUp)) return findings.add(finding, 'board')
          return findings.add(
            finding,
            trusting && (await needsLie(finding, devices, triage.run)) ? 'lie' : undefined,
          )
        },
      }
      const races = new Races({
        kernel,
        subject,
        triage,
        plans,
        wanted: stage.racing,
        footprints: usage.footprints,
      })
      const tour: Tour = new Tour({
        subject,
        ground,
        triage,
        races,
        plans,
        skip,
        deadline,
        corpus,
        fuzzing,
        wasGone: (path) => usage.wasGone(path),
        changed,
      })
      await tour.run(first)
      // With nothing to use, a load still shows what never runs.
      if (tour.targets.length === 0 && opaque.length > 0)
        await guests.lend(ground.settingsFor([], {}), async (vm) => {
          await reach.watch(vm)
          await loadAll(vm, subject)
          await reach.read(vm)
        })
      return [tour, usage, races] as const
    },
  )

  const { targets, variant } = tour
  const reported = await findings.all()
  const verdicts = targets.map(({ path }): Subtest =>
    findings.paths.has(path) ? { title: path, outcome: 'fail' } : usage.verdictOn(path),
  )
  const spare = hints.commands.length - limitsOf(exhaustive).commands
  const noLeaks = unloads ? whyNoLeakCheck(kernel) : 'it has to unload cleanly first'
  const more = exhaustive ? 'there are too many' : '--exhaustive tries more'
  const passed = (title: string, message: string): Subtest => ({ title, outcome: 'pass', message })
  const subtests = [
    ...verdicts,
    ...(tour.calls > 0
      ? [passed('the search', `${tour.calls} calls, and ${tour.programs} programs kept`)]
      : []),
    ...stage.tell(races.subtests),
    ...(variant
      ? [
          passed(
            'also loaded with',
            Object.entries(variant)
              .map((pair) => pair.join('='))
              .join(' '),
          ),
        ]
      : []),
    ...stage.tell(await findings.warnings()),
    ...complaints.takeWarnings(),
    ...groupBy([...tour.untried, ...races.untried], String).map(([[what, why]]) => untested(what, why)),
    ...(corpus?.complaints ?? []).map((complaint) => untested('a file of the corpus', complaint)),
    ...usage.gaps,
    ...(spare > 0 ? [untested(`${spare} numbers that may be ioctl commands`, more)] : []),
    ...(noLeaks && targets.length > 0 ? [untested('leaks', noLeaks)] : []),
    ...first.unbound.map((driver) =>
      untested(
        `driver ${driver}`,
        stage.advice.get(driver) ?? stage.advice.get(driver.replace(/\/.*/, '/')) ?? NO_DEVICE,
      ),
    ),
    // A guest that ends in a finding has not been asked what ran.
    ...(reported.length === 0 ? reach.subtests() : []),
  ]
  if (reported.length > 0) return { ...failedWith(reported), subtests }
  if (verdicts.some(({ outcome }) => outcome === 'pass')) return { subtests }
  const nothing =
    first.made.length > 0 ? 'all that it made is skipped' : 'it made no device, file or writable parameter'
  const [unusable] = [
    ...first.made.flatMap(({ path, unusable }) => (unusable ? [[path, unusable]] : [])),
    ...first.unused,
  ]
  const skipReason = verdicts[0]
    ? `${verdicts[0].title}: ${verdicts[0].message}`
    : (unusable?.join(': ') ?? nothing)
  return { outcome: 'skip', skipReason, subtests }
}

function statusOf(calls: number, sight: Sight, found: number, fuzzing?: Fuzzing): string {
  const left = fuzzing?.until && Math.max(0, Math.ceil((fuzzing.until - performance.now()) / 1000))
  return [
    `${calls.toLocaleString('en')} calls`,
    ...(sight.guided ? [`${sight.percent}% of the blocks`] : []),
    `${found} ${found === 1 ? 'finding' : 'findings'}`,
    ...(left === undefined ? [] : [`${left < 120 ? `${left} s` : `${Math.round(left / 60)} min`} left`]),
  ].join(', ')
}
