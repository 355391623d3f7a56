// A transcript's scenario as the thing that is checked: under `@noleaks`, and for `kmodrig check FILE.klog`.
import type { Guest } from '../guest/guest.js'
import { ScenarioError, type Failure } from '../guest/link/failure.js'
import { resolveKernel } from '../kernel/resolve.js'
import { play } from '../scenario/play.js'
import type { TranscriptScenario } from '../transcript/transcript.js'
import type { SweepSteps } from './stages/sweep/fail-one.js'
import { sweepErrorPaths } from './stages/sweep/error-paths.js'
import { describeRemains } from '../audit/describe.js'
import { Guests, type GuestsOptions } from './guests.js'
import { Ledger } from '../audit/ledger.js'
import { gainedModules, takeInventory } from '../audit/inventory.js'
import { unloadAll } from './subject.js'
import { whyNoLeakCheck, whyNoSweep } from '../audit/watching.js'
import { shellFunction } from '../audit/shell-function.js'
import { reportStep, skipped, type CheckListener } from './results.js'
import { leaksAmong, settledLeftovers, settledMemory } from '../audit/audit.js'
import { makeBaseline, type Baseline } from './stages/sweep/baseline.js'
import { SWEEP, sweepVerdict } from './stages/sweep/verdict.js'

export interface WorkloadOptions extends GuestsOptions {
  sweep: boolean
  exhaustive?: boolean
  grep?: string
}

/** What `watchLeaks` has learnt besides its failures. */
export interface Watched {
  baseline?: Baseline
  /** What could not be looked for, and why. */
  unchecked?: { title: string; outcome: 'skip'; message: string }[]
}

const LEAKS = 'leaks nothing'
// A workload makes the same calls again and again, and each attempt is a guest.
const TURNS = 2

/** Runs a workload, unloads the modules, and gives what it or they did wrong. The guest must watch its memory. */
export async function watchLeaks(
  vm: Guest,
  workload: () => Promise<Failure[]>,
  watched: Watched,
): Promise<Failure[]> {
  const inventory = await takeInventory(vm)
  const noLedger = whyNoLeakCheck(vm.kernel)
  const ledger = noLedger ? undefined : await Ledger.open(vm)
  await remember(vm)
  await ledger?.read()
  const failures = await workload()
  if (failures.length > 0 || vm.session.gone) return failures
  const requests = (await ledger?.read()) ?? []
  await tidy(vm)

  const now = await takeInventory(vm)
  const others = gainedModules(inventory, now)
  const leftovers = others.length > 0 ? [] : await settledLeftovers(vm, inventory, now)
  const leaked = ledger ? await settledMemory(vm, ledger, leaksAmong) : []
  watched.unchecked = [
    ...(noLedger ? [['leaks no memory', noLedger]] : []),
    ...(others.length > 0
      ? [['leaves nothing registered', `${others.join(', ')} would not unload, and its entries would count`]]
      : []),
  ].map(([title, message]) => ({ title: title!, outcome: 'skip', message: message! }))
  if (ledger && leftovers.length + others.length === 0)
    watched.baseline = makeBaseline(
      vm,
      ledger,
      requests,
      { kept: ledger.live, leaked },
      { inventory, preloaded: [] },
    )
  return describeRemains(vm, leftovers, leftovers.length > 0 ? (ledger?.live ?? []) : leaked)
}

/** Checks one scenario for leaks and leftovers, and sweeps its error paths. Whatever goes wrong is in its results. */
export async function checkWorkload(
  file: string,
  scenario: TranscriptScenario,
  options: WorkloadOptions,
  listener: CheckListener,
): Promise<void> {
  const { limit, exhaustive, grep = '' } = options
  const { line, settings, steps: commands } = scenario
  const [leaks, sweep] = [`${scenario.title}: ${LEAKS}`, `${scenario.title}: ${SWEEP}`]
  if (![leaks, sweep].some((title) => new RegExp(grep).test(title))) return
  const context = { options, listener }
  const open = async (): Promise<Guests> =>
    new Guests(
      await resolveKernel(options.request),
      { ...options, onNote: listener.note },
      { file, line, settings },
    )

  const watched: Watched = {}
  let unmet: string | undefined
  await reportStep({ title: leaks, file, line }, context, async () => {
    const result = await limit((await open()).fork, leaks, (vm) =>
      watchLeaks(vm, () => play(vm, file, scenario), watched),
    )
    unmet = result.skipReason
    return { ...result, subtests: [...(result.subtests ?? []), ...(watched.unchecked ?? [])] }
  })
  if (!options.sweep) return

  await reportStep({ title: sweep, file, line }, context, async () => {
    const guests = await open()
    const reason =
      unmet ?? whyNoSweep(guests.kernel) ?? (settings.faults?.length ? 'it expects a fault' : undefined)
    if (reason || !watched.baseline)
      return skipped(reason ?? 'it has to pass, and leave nothing registered, first')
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
    const report = await sweepErrorPaths({
      baseline: watched.baseline,
      steps,
      exhaustive,
      turns,
      limit,
      fork: guests.fork,
    })
    return { ...sweepVerdict(report), release: guests.kernel.release }
  })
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
