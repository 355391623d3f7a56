import type { Failure } from '../guest/link/failure.js'
import { BuildError, RuledOutError } from '../host/errors.js'
import { buildModules } from '../kbuild/build.js'
import { firstError } from '../kbuild/diagnostics.js'
import type { Build } from '../kbuild/types.js'
import type { Kernel } from '../kernel/kernel.js'
import { resolveKernel } from '../kernel/resolve.js'
import { buildKey } from '../scenario/boot.js'
import { onFittingKernel } from '../scenario/fitting-kernel.js'
import { whyNotOn } from '../scenario/hardware.js'
import { checkGroup, type Stages } from './group.js'
import { groupsApart } from './groups.js'
import { Guests, type GuestsOptions } from './guests.js'
import { failed, Results, skipped, type CheckListener, type Verdict } from './results.js'
import { LOAD } from './stages/load.js'
import { SWEEP } from './stages/sweep/verdict.js'
import { USE } from './stages/use/use.js'
import { requireTakers, type CheckParameters } from './subject.js'

export interface CheckRun extends GuestsOptions {
  stages: Stages
  parameters: CheckParameters
  /** Load all the modules into one guest, whether or not they need each other. */
  together: boolean
  grep?: string
  /** One of several kernels. Each then has every result, so that their table has no gaps. */
  inTable?: boolean
}

const BUILD = 'builds'
const DKMS = 'builds under dkms'

/** Checks the modules of `run.defaults` on one kernel. Whatever goes wrong is in its results. */
export async function checkModules(run: CheckRun, listener: CheckListener): Promise<void> {
  const { defaults, parameters, coverage, stages } = run
  const [first] = defaults.modules as [string]
  let kernel: Kernel | undefined
  const resultsOf = (file: string, prefix?: string): Results =>
    new Results(listener, run, { file, line: 0, release: kernel?.release }, prefix)
  const refuse = async (results: Results, title: string, verdict: Verdict, reason: string): Promise<void> => {
    // With no module's name in front, --grep could not have meant to leave it out.
    const give = (name: string, said: Verdict): Promise<void> =>
      results.report(
        name,
        async () => said,
        !results.prefix || [title, LOAD, SWEEP, USE].some((each) => results.wants(each)),
      )
    await give(title, verdict)
    for (const later of [run.inTable && title === BUILD && LOAD, stages.sweep && SWEEP, stages.use && USE])
      if (later) await give(later, skipped(reason))
  }
  const refuseFor = (results: Results, error: unknown): Promise<void> => {
    if (error instanceof RuledOutError) return refuse(results, LOAD, skipped(error.message), error.message)
    const verdict = { ...failed(error), failures: failed(error).failures!.map(atCompilerError) }
    return error instanceof BuildError
      ? refuse(results, BUILD, verdict, 'it has to build first')
      : refuse(results, LOAD, verdict, 'it has to load first')
  }

  let build: Build
  try {
    kernel = await resolveKernel(run.request)
    const unmet = whyNotOn(kernel, defaults)
    if (unmet) throw new RuledOutError(unmet)
    const options = { make: defaults.make, build: defaults.build, coverage }
    build = await onFittingKernel(kernel, defaults, listener.note, (fitting) =>
      buildModules(defaults.modules!, (kernel = fitting), options),
    ).catch(async (error) => {
      // Where modules are checked apart, one that does not build need not stop the others.
      if (run.together || !(error instanceof BuildError) || error instanceof RuledOutError) throw error
      const lone = defaults.modules!.length === 1 && first.endsWith('.c')
      const rest = lone
        ? undefined
        : await buildModules(defaults.modules!, kernel!, { ...options, salvage: true })
      if (!rest?.modules.length) throw error
      return rest
    })
    // A parameter may be meant for one that did not build.
    if (build.broken.length === 0) requireTakers({ modules: build.modules, parameters })
  } catch (error) {
    return refuseFor(resultsOf(first), error)
  }
  for (const { name, source, error } of build.broken) await refuseFor(resultsOf(source, `${name}: `), error)
  if (run.inTable && build.broken.length === 0) await resultsOf(first).report(BUILD, async () => ({}))
  if (build.dkmsProblems.length > 0) {
    const failures = build.dkmsProblems.map((problem): Failure => ({ kind: 'misuse', ...problem }))
    await resultsOf(first).report(DKMS, async () => ({ outcome: 'fail', status: 1, failures }))
  }
  if (build.warnings)
    listener.note(`warnings from the build for ${kernel.name}:\n${build.warnings.trimEnd()}`)

  const builds = new Map([[buildKey(kernel, defaults, coverage), Promise.resolve(build)]])
  // A module that does not build must not keep the others from being instrumented.
  if (build.broken.length > 0 && (stages.sweep || stages.use)) {
    const { make, build: command, modules } = defaults
    const instrumented = buildModules(modules!, kernel, {
      make,
      build: command,
      coverage,
      salvage: true,
      instrumented: true,
    })
    instrumented.catch(() => {})
    builds.set(buildKey(kernel, { ...defaults, instrumented: true }, coverage), instrumented)
  }
  const groups = run.together ? [build.modules] : groupsApart(build.modules)
  const checks = groups.map((modules) => {
    const { name, source } = modules.at(-1)!
    const file = run.together ? first : source
    const guests = new Guests(
      kernel!,
      { ...run, builds, onNote: listener.note },
      { file, line: 0, settings: {} },
    )
    return checkGroup(
      { modules, parameters },
      guests,
      stages,
      resultsOf(file, groups.length + build.broken.length > 1 ? `${name}: ` : ''),
    )
  })
  await Promise.all(checks)
}

/** A build failure points at the compiler's first error. */
function atCompilerError(failure: Failure): Failure {
  const { file, line } = firstError(failure.detail ?? '') ?? {}
  const message = failure.message.replace(/^.* (?=does not build)/, 'the module ')
  return file?.startsWith('/') ? { ...failure, message, file, line } : failure
}
