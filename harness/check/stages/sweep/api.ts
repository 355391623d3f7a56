import path from 'node:path'
import { Audit } from '../../../audit/audit.js'
import { describeRemains } from '../../../audit/describe.js'
import { audited } from '../../../audit/watching.js'
import type { Guest } from '../../../guest/guest.js'
import { ScenarioError, type Failure } from '../../../guest/link/failure.js'
import { userFrame } from '../../../host/call-site.js'
import { UsageError } from '../../../host/errors.js'
import { resolveKernel } from '../../../kernel/resolve.js'
import { Complaints } from '../../complaints.js'
import { Guests } from '../../guests.js'
import { standalone, type StandaloneOptions } from '../../standalone.js'
import { preload, unloadAll } from '../../subject.js'
import { makeBaseline, type Baseline } from './baseline.js'
import { Sight } from '../../sight.js'
import type { SweepReport } from './error-paths.js'
import { sweepErrorPaths } from './sweep.js'
import type { SweepSteps } from './fail-one.js'
import { whyNoSweep } from './needs.js'
import { nothingInjected, sweepFailures } from './verdict.js'

export interface SweepOptions extends StandaloneOptions {
  /** Also fail the allocations that follow one that failed the same call. */
  exhaustive?: boolean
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

/** Runs the steps once as they are, and then on a pristine guest for each call that can fail, with that one failing. */
export async function sweep(options: SweepOptions, steps: SweepSteps): Promise<SweepReport> {
  if (typeof steps?.operation !== 'function')
    throw new UsageError(
      'expected sweep(options, { setUp, operation, tearDown }), with an operation at least',
    )
  const { exhaustive, ...rest } = options
  const site = userFrame() ?? { file: path.resolve(process.argv[1] ?? '.'), line: 1 }
  const run = standalone('sweep()', rest)
  if (!run.defaults.modules?.length)
    throw new UsageError('sweep(): name the modules whose allocations are to fail')
  const kernel = await resolveKernel(run.request)
  const guests = new Guests(kernel, run, { ...site, settings: {} })
  const sight = await Sight.of(guests)
  const refusal = whyNoSweep(kernel, sight)
  if (refusal) throw new UsageError(refusal)
  const complaints = new Complaints(console.error)
  const runPlainly = async (preloaded: string[]): Promise<Baseline> => {
    const found = await guests.lend(audited(run.defaults, kernel), async (vm) => {
      const outcome = await takeBaseline(vm, steps, preloaded)
      // What the steps make the kernel say with nothing failing is the user's to judge.
      complaints.markTold(await complaints.read(vm, { warning: false }))
      return outcome
    })
    return 'gained' in found ? runPlainly(found.gained) : found
  }
  const report = await sweepErrorPaths(
    {
      baseline: await runPlainly([]),
      steps,
      exhaustive,
      guests,
      complaints,
      suffix: ` (line ${site.line})`,
    },
    sight,
  )
  const [first, ...others] = sweepFailures(report)
  if (first) throw new SweepError([first, ...others], report)
  const message = nothingInjected(report)
  if (message) throw new SweepError([{ kind: 'error', message }], report)
  return report
}

async function takeBaseline(
  vm: Guest,
  steps: SweepSteps,
  preloaded: string[],
): Promise<Baseline | { gained: string[] }> {
  await preload(vm, preloaded)
  const audit = await Audit.begin(vm)
  const { ledger } = audit
  await steps.setUp?.(vm)
  await ledger?.read()
  await steps.operation(vm)
  await vm.session.sync()
  const requests = (await ledger?.read()) ?? []
  await steps.tearDown?.(vm)
  await unloadAll(vm)

  const remains = await audit.remains()
  const { gained } = remains
  if (gained.length > 0 && vm.session.asked && preloaded.length === 0) return { gained }
  if (gained.length > 0) {
    const advice = "Unload that in tearDown, or its entries cannot be told from your module's leftovers."
    throw new UsageError(`sweep(): the steps leave ${gained.join(', ')} loaded. ${advice}`)
  }
  const [failure] = await describeRemains(vm, remains)
  if (failure)
    throw new ScenarioError({ ...failure, message: `${failure.message}, with no allocation failing` })
  await vm.finish()
  return makeBaseline(vm, audit, requests, { kept: await audit.kept(), leaked: [] }, preloaded)
}
