import type { Guest } from '../guest/guest.js'
import { BuildError, explain, RuledOutError, UsageError } from '../host/errors.js'
import { buildModules } from '../kbuild/build.js'
import type { Build } from '../kbuild/types.js'
import type { Kernel } from '../kernel/kernel.js'
import { resolveKernel } from '../kernel/resolve.js'
import { buildKey } from '../scenario/boot.js'
import { toFailure } from '../scenario/execute.js'
import { unmetRequirement } from '../settings/requirements.js'
import { runCycles, type CyclesOutcome } from './cycles.js'
import { sweepErrorPaths } from './error-paths.js'
import { atCompilerError, atItsLine } from './findings.js'
import { groupsApart } from './groups.js'
import { Guests, type GuestsOptions } from './guests.js'
import { loadAll, requireTakers, type CheckParameters, type Subject } from './loading.js'
import { whyNoLeakCheck, whyNoSweep } from './needs.js'
import { reportStep, skipped, type CheckListener, type Verdict } from './results.js'
import { useModules } from './use/use.js'
import { SWEEP, sweepVerdict } from './verdict.js'

export interface CheckOptions extends GuestsOptions {
  /** What reports name as the check's file. */
  file: string
  cycles: number
  parameters: CheckParameters
  sweep: boolean
  use: boolean
  /** Load all the modules into one guest, whether or not they need each other. */
  together: boolean
  skip: RegExp[]
  grep?: string
  /** One of several kernels. Each then has every result, so that their table has no gaps. */
  inTable?: boolean
  exhaustive?: boolean
}

const BUILD = 'builds'
const CYCLES = 'loads and unloads cleanly'
const USE = 'survives being used'

/** Checks the modules of `options.defaults` on one kernel. Whatever goes wrong is in its results. */
export async function checkModules(options: CheckOptions, listener: CheckListener): Promise<void> {
  const { file, defaults, parameters, coverage } = options
  const builds = new Map<string, Promise<Build>>()
  let kernel: Kernel | undefined
  let build: Build
  try {
    kernel = await resolveKernel(options.request)
    const unmet = unmetRequirement(defaults.requires, kernel)
    if (unmet) return await refuse(CYCLES, skipped(unmet), unmet)
    const building = buildModules(defaults.modules!, kernel, {
      make: defaults.make,
      build: defaults.build,
      coverage,
    })
    builds.set(buildKey(kernel, defaults, coverage), building)
    build = await building
    requireTakers({ modules: build.modules, parameters })
  } catch (error) {
    if (error instanceof RuledOutError) return refuse(CYCLES, skipped(error.message), error.message)
    const verdict: Verdict = {
      outcome: 'fail',
      status: explain(error).status,
      failures: [atCompilerError(toFailure(error))],
    }
    return error instanceof BuildError
      ? refuse(BUILD, verdict, 'it has to build first')
      : refuse(CYCLES, verdict, 'it has to load first')
  }
  if (options.inTable && new RegExp(options.grep ?? '').test(BUILD))
    await reportStep({ title: BUILD, file, line: 0 }, { options, listener, kernel }, async () => ({}))
  if (build.warnings)
    listener.note(`warnings from the build for ${kernel.name}:\n${build.warnings.trimEnd()}`)

  const guests = new Guests(
    kernel,
    { ...options, builds, onNote: listener.note },
    { file, line: 0, settings: {} },
  )
  const groups = options.together ? [build.modules] : groupsApart(build.modules)
  const checks = groups.map((modules) => {
    const prefix = groups.length > 1 ? `${modules.at(-1)!.name}: ` : ''
    return checkGroup({ modules, parameters }, prefix, guests, options, listener)
  })
  await Promise.all(checks)

  async function refuse(title: string, verdict: Verdict, reason: string): Promise<void> {
    const context = { options, listener, kernel }
    await reportStep({ title, file, line: 0 }, context, async () => verdict)
    const titles = [options.inTable && title === BUILD && CYCLES, options.sweep && SWEEP, options.use && USE]
    for (const later of titles.filter((each) => typeof each === 'string'))
      await reportStep({ title: later, file, line: 0 }, context, async () => skipped(reason))
  }
}

async function checkGroup(
  subject: Subject,
  prefix: string,
  guests: Guests,
  options: CheckOptions,
  listener: CheckListener,
): Promise<void> {
  const { file, limit, exhaustive, grep = '' } = options
  const { kernel } = guests
  const selected = (title: string): boolean => new RegExp(grep).test(prefix + title)
  const step = async (title: string, work: () => Promise<Verdict>): Promise<void> => {
    if (selected(title))
      await reportStep({ title: prefix + title, file, line: 0 }, { options, listener, kernel }, work)
  }
  const [sweep, use] = [options.sweep && selected(SWEEP), options.use && selected(USE)]

  let found: CyclesOutcome = {}
  let preloaded: string[] = []
  const cycle = async (): Promise<Verdict> => {
    const result = await limit(guests.fork, prefix + CYCLES, (vm) =>
      runCycles(vm, options.cycles, subject, preloaded, (found = {})),
    )
    if (result.outcome === 'pass' && found.gained) {
      preloaded = [...preloaded, ...found.gained]
      return cycle()
    }
    // A fault would come again in every other guest, and hide what else there is.
    if (result.failures.some(({ kind }) => kind === 'fault')) found = { loads: found.loads && !found.unloads }
    const message = whyNoLeakCheck(kernel)
    const subtests = message
      ? [{ title: 'leaks no memory', outcome: 'skip' as const, message }]
      : result.subtests
    return { ...result, subtests, failures: result.failures.map(atItsLine) }
  }
  // The other two build on it, so it runs for them even where it is not shown.
  if (selected(CYCLES)) await step(CYCLES, cycle)
  else if (sweep || use) await cycle()

  if (sweep) {
    await step(SWEEP, async () => {
      const reason = whyNoSweep(kernel)
      if (reason && exhaustive && !options.use) throw new UsageError(reason)
      const { survey } = found
      if (reason || !survey) return skipped(reason ?? 'it has to load and unload cleanly first')
      const steps = { operation: (vm: Guest) => loadAll(vm, subject) }
      return sweepVerdict(
        await sweepErrorPaths({ survey, steps, exhaustive, limit, fork: guests.fork }),
        listener.note,
      )
    })
  }
  if (use) {
    await step(USE, async () => {
      if (!found.loads) return skipped('it has to load first')
      const knownLeaks = found.survey?.leaking ?? new Set()
      const { defaults: settings, skip } = options
      return useModules({
        subject,
        kernel,
        guests,
        settings,
        preloaded,
        unloads: Boolean(found.unloads),
        knownLeaks,
        skip,
        exhaustive,
      })
    })
  }
}
