import os from 'node:os'
import path from 'node:path'
import pLimit from 'p-limit'
import { ScenarioError, type Failure } from '../../../guest/link/failure.js'
import type { Guest } from '../../../guest/guest.js'
import { callerDirectory, userFrame } from '../../../host/call-site.js'
import { UsageError } from '../../../host/errors.js'
import { resolveKernel } from '../../../kernel/resolve.js'
import { launch, type BootOptions } from '../../../scenario/boot.js'
import { checkSettings } from '../../../settings/validate.js'
import { executeScenario } from '../../../scenario/execute.js'
import { mergeSettings, resolveSettings } from '../../../settings/merge.js'
import { standaloneOptions } from '../../../scenario/run-options.js'
import type { SweepSteps } from './fail-one.js'
import { sweepErrorPaths, type SweepReport } from './error-paths.js'
import { describeRemains } from '../../../audit/describe.js'
import { Ledger } from '../../../audit/ledger.js'
import { gainedModules, takeInventory } from '../../../audit/inventory.js'
import { preload, unloadAll } from '../../subject.js'
import { watchingMemory, whyNoSweep } from '../../../audit/watching.js'
import { settledLeftovers, settledMemory } from '../../../audit/audit.js'
import { makeBaseline, type Baseline } from './baseline.js'
import { nothingInjected, sweepFailures } from './verdict.js'

export interface SweepOptions extends BootOptions {
  /** Also fail the allocations that follow one that failed the same call. */
  exhaustive?: boolean
  /** Guests at a time; one for each CPU where absent. */
  jobs?: number
}

/** The module did not come out clean of every attempt, or there was none. `failure` is the first. */
export class SweepError extends ScenarioError {
  constructor(
    [first, ...others]: [Failure, ...Failure[]],
    readonly report: SweepReport,
  ) {
    const also = others.map(({ message }) => `Also: ${message}`)
    super({ ...first, detail: [...also, first.detail].filter(Boolean).join('\n') || undefined })
  }
}

/** Runs the steps once as they are, and then on a pristine guest for each allocation, with that one failing. */
export async function sweep(options: SweepOptions, steps: SweepSteps): Promise<SweepReport> {
  if (typeof steps?.operation !== 'function')
    throw new UsageError(
      'expected sweep(options, { setUp, operation, tearDown }), with an operation at least',
    )
  const { kernel: name, arch, kernelConfig, kernelSource, exhaustive, jobs, ...own } = options
  if (jobs !== undefined && !(Number.isInteger(jobs) && jobs > 0))
    throw new UsageError(`sweep(): jobs must be a whole number above 0, not ${jobs}`)
  const site = userFrame() ?? { file: path.resolve(process.argv[1] ?? '.'), line: 1 }
  const base = standaloneOptions()
  const settings = mergeSettings(
    base.defaults,
    resolveSettings(checkSettings(own, 'sweep()'), callerDirectory()),
  )
  if (!settings.modules?.length)
    throw new UsageError('sweep(): name the modules whose allocations are to fail')
  const given = Object.entries({ kernel: name, arch, kernelConfig, kernelSource }).filter(
    ([, value]) => value,
  )
  const request = { ...base.request, ...Object.fromEntries(given) }
  const kernel = await resolveKernel(request)
  const refusal = whyNoSweep(kernel)
  if (refusal) throw new UsageError(refusal)

  const launching = { ...base, request, defaults: watchingMemory(settings, kernel), builds: new Map() }
  const baseline = async (preloaded: string[]): Promise<Baseline> => {
    const vm = await launch(kernel, launching.defaults, launching)
    const found = await surveySteps(vm, steps, preloaded).finally(() => vm.session.stop())
    return 'gained' in found ? baseline([...preloaded, ...found.gained]) : found
  }
  const report = await sweepErrorPaths({
    baseline: await baseline([]),
    steps,
    exhaustive,
    limit: pLimit(jobs ?? os.availableParallelism()),
    fork: (title, body) =>
      executeScenario({ ...site, title: `${title} (line ${site.line})`, settings: {} }, body, launching),
  })
  const [first, ...others] = sweepFailures(report)
  if (first) throw new SweepError([first, ...others], report)
  const message = nothingInjected(report)
  if (message) throw new SweepError([{ kind: 'error', message }], report)
  return report
}

async function surveySteps(
  vm: Guest,
  steps: SweepSteps,
  preloaded: string[],
): Promise<Baseline | { gained: string[] }> {
  await preload(vm, preloaded)
  const inventory = await takeInventory(vm)
  const ledger = await Ledger.open(vm)
  await steps.setUp?.(vm)
  await ledger.read()
  await steps.operation(vm)
  await vm.session.sync()
  const requests = await ledger.read()
  await steps.tearDown?.(vm)
  await unloadAll(vm)

  const now = await takeInventory(vm)
  const gained = gainedModules(inventory, now)
  if (gained.length > 0 && vm.session.asked && preloaded.length === 0) return { gained }
  if (gained.length > 0) {
    const advice = "Unload that in tearDown, or its entries cannot be told from your module's leftovers."
    throw new UsageError(`sweep(): the steps leave ${gained.join(', ')} loaded. ${advice}`)
  }
  const leftovers = await settledLeftovers(vm, inventory, now)
  // One run cannot tell a helper's leak from what the kernel keeps for good.
  const live = await settledMemory(vm, ledger, (all) => all)
  const wrong = leftovers.length > 0 ? live : live.filter(({ direct }) => direct)
  const [failure] = await describeRemains(vm, leftovers, wrong)
  if (failure)
    throw new ScenarioError({ ...failure, message: `${failure.message}, with no allocation failing` })
  await vm.finish()
  return makeBaseline(vm, ledger, requests, { kept: live, leaked: [] }, { inventory, preloaded })
}
