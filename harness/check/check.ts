import { BuildError, explain, RuledOutError } from '../host/errors.js'
import { buildModules } from '../kbuild/build.js'
import type { Build } from '../kbuild/types.js'
import type { Kernel } from '../kernel/kernel.js'
import { resolveKernel } from '../kernel/resolve.js'
import { buildKey } from '../scenario/boot.js'
import { toFailure } from '../scenario/execute.js'
import { onFittingKernel } from '../scenario/fitting-kernel.js'
import { whyNotOn } from '../scenario/hardware.js'
import { checkGroup, CYCLES, USE, type CheckOptions } from './check-group.js'
import { atCompilerError } from '../audit/describe.js'
import { groupsApart } from './groups.js'
import { Guests } from './guests.js'
import { requireTakers } from './subject.js'
import { reportStep, skipped, type CheckListener, type Verdict } from './results.js'
import { SWEEP } from './stages/sweep/verdict.js'

const BUILD = 'builds'

/** Checks the modules of `options.defaults` on one kernel. Whatever goes wrong is in its results. */
export async function checkModules(options: CheckOptions, listener: CheckListener): Promise<void> {
  const { file, defaults, parameters, coverage } = options
  const builds = new Map<string, Promise<Build>>()
  let kernel: Kernel | undefined
  let build: Build
  try {
    kernel = await resolveKernel(options.request)
    const unmet = whyNotOn(kernel, defaults)
    if (unmet) return await refuse(CYCLES, skipped(unmet), unmet)
    build = await onFittingKernel(kernel, defaults, listener.note, (fitting) =>
      buildModules(defaults.modules!, (kernel = fitting), {
        make: defaults.make,
        build: defaults.build,
        coverage,
      }),
    )
    builds.set(buildKey(kernel, defaults, coverage), Promise.resolve(build))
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
