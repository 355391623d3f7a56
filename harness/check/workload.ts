// A transcript's scenario as the thing that is checked: under `@noleaks`, and for `kmodrig check FILE.klog`.
import { Audit } from '../audit/audit.js'
import { describeRemains } from '../audit/describe.js'
import { shellFunction } from '../audit/shell-function.js'
import { whyNoLeakCheck } from '../audit/watching.js'
import type { Guest } from '../guest/guest.js'
import { ScenarioError, type Failure } from '../guest/link/failure.js'
import { resolveKernel } from '../kernel/resolve.js'
import { play } from '../scenario/play.js'
import type { Subtest } from '../scenario/result.js'
import type { TranscriptScenario } from '../transcript/transcript.js'
import { Complaints } from './complaints.js'
import { Guests, type GuestsOptions } from './guests.js'
import { ENDINGS, raceWorkload } from './races/workload.js'
import { Results, skipped, untested, type CheckListener, type SoFar, type Verdict } from './results.js'
import { makeBaseline, type Baseline } from './stages/sweep/baseline.js'
import { Sight } from './sight.js'
import { sweepErrorPaths } from './stages/sweep/sweep.js'
import type { SweepAttempt } from './stages/sweep/error-paths.js'
import type { SweepSteps } from './stages/sweep/fail-one.js'
import { whyNoSweep } from './stages/sweep/needs.js'
import { attemptFailures, SWEEP, sweepVerdict } from './stages/sweep/verdict.js'
import { registeredUnchecked } from './stages/use/usage.js'
import { unloadAll } from './subject.js'

export interface WorkloadOptions extends GuestsOptions {
  sweep: boolean
  races: boolean
  exhaustive?: boolean
  grep?: string
}

/** What `auditWorkload` has learnt besides its failures. */
export interface WorkloadAudit {
  baseline?: Baseline
  /** What could not be looked for, and why. */
  unchecked?: Subtest[]
}

const LEAKS = 'leaks nothing'
// A workload makes the same calls again and again, and each attempt is a guest.
const TURNS = 2

/** Runs a workload, unloads the modules, and gives what it or they did wrong. The guest must watch its memory. */
export async function auditWorkload(
  vm: Guest,
  workload: () => Promise<Failure[]>,
  learnt: WorkloadAudit,
): Promise<Failure[]> {
  const audit = await Audit.begin(vm, { used: true })
  const { ledger } = audit
  await remember(vm)
  await ledger?.read()
  const failures = await workload()
  if (failures.length > 0 || vm.session.gone) return failures
  const requests = (await ledger?.read()) ?? []
  await tidy(vm)

  const remains = await audit.remains()
  const { gained, leftovers, leaked } = remains
  learnt.unchecked = [
    ...(ledger ? [] : [untested('leaks no memory', whyNoLeakCheck(vm.kernel)!)]),
    ...(ledger?.unfollowed ?? []).map((name) =>
      untested(`the failed load of ${name} leaks no memory`, 'only the hooks can follow that; add @failing'),
    ),
    ...(gained.length > 0 ? [untested(...registeredUnchecked(gained))] : []),
  ]
  if (leftovers.length + gained.length === 0)
    learnt.baseline = await makeBaseline(vm, audit, requests, { kept: ledger?.live ?? [], leaked }, [])
  return describeRemains(vm, remains)
}

/** Checks one scenario for leaks and leftovers, sweeps its error paths and races its commands. Whatever goes wrong is in its results. */
export async function checkWorkload(
  file: string,
  scenario: TranscriptScenario,
  options: WorkloadOptions,
  listener: CheckListener,
): Promise<void> {
  const { exhaustive } = options
  const { line, settings, steps: commands } = scenario
  const results = new Results(listener, options, { file, line }, `${scenario.title}: `)
  if (![LEAKS, SWEEP, ENDINGS].some((title) => results.wants(title))) return
  const complaints = new Complaints(listener.note)
  const open = async (): Promise<Guests> =>
    new Guests(
      await resolveKernel(options.request),
      { ...options, onNote: listener.note },
      { file, line, settings },
    )

  const learnt: WorkloadAudit = {}
  let unmet: string | undefined
  const leaks = async (): Promise<Verdict> => {
    const result = await (
      await open()
    ).run(results.prefix + LEAKS, async (vm) => {
      const failures = await auditWorkload(vm, () => play(vm, file, scenario), learnt)
      const said = await complaints.read(vm)
      complaints.markTold(said)
      return [...said.map(({ failure }) => failure), ...failures]
    })
    unmet = result.skipReason
    return {
      ...result,
      subtests: [...(result.subtests ?? []), ...complaints.takeWarnings(), ...(learnt.unchecked ?? [])],
    }
  }
  const own = settings.faults?.length
    ? 'it expects a fault'
    : settings.fail?.length && 'it fails a call itself'
  const onceSound =
    (work: (soFar: SoFar, guests: Guests, sight: Sight, baseline: Baseline) => Promise<Verdict>) =>
    async (soFar: SoFar): Promise<Verdict> => {
      const [guests, { baseline }] = [await open(), learnt]
      if (unmet || own || !baseline)
        return skipped(unmet || own || 'it has to pass, and leave nothing registered, first')
      return {
        ...(await work(soFar, guests, await Sight.of(guests), baseline)),
        release: guests.kernel.release,
      }
    }
  const sweep = onceSound(async (soFar, guests, sight, baseline) => {
    const refusal = whyNoSweep(guests.kernel, sight)
    if (refusal) return skipped(refusal)
    const steps: SweepSteps = {
      setUp: remember,
      // After a failure the rest still runs, as that is where a scenario cleans up.
      async operation(vm) {
        const failed: string[] = []
        for (const { command, status } of commands)
          if ((await vm.run(command)).status !== status) failed.push(command)
        if (failed[0]) throw new ScenarioError({ kind: 'command', message: `\`${failed[0]}\` failed` })
      },
      tearDown: tidy,
    }
    const turns = exhaustive ? undefined : TURNS
    const onFailed = (attempt: SweepAttempt): void => attemptFailures(attempt).forEach(soFar)
    const run = { baseline, steps, exhaustive, turns, guests, complaints, onFailed }
    const verdict = sweepVerdict(await sweepErrorPaths(run, sight))
    const subtests = [...verdict.subtests!, ...results.tell(await sight.summary())]
    return { ...verdict, subtests }
  })
  const races = onceSound((soFar, guests, sight) =>
    raceWorkload(commands, { guests, sight, complaints, soFar, exhaustive }),
  )
  await results.report(LEAKS, leaks, true)
  await results.report(SWEEP, sweep, options.sweep)
  await results.report(ENDINGS, races, options.races && results.wants(ENDINGS))
}

function remember(vm: Guest): Promise<unknown> {
  return shellFunction(vm, 'remember', ...vm.modules.map(({ name }) => name))
}

// The kernel's own modules go before ours, where they use them, and after ours, where ours use them.
async function tidy(vm: Guest): Promise<void> {
  await shellFunction(vm, 'tidy')
  await shellFunction(vm, 'unload_others')
  await unloadAll(vm)
  await shellFunction(vm, 'unload_others')
}
