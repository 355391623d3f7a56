import type { LimitFunction } from 'p-limit'
import { explain, UsageError } from '../host/errors.js'
import type { Build } from '../kbuild/types.js'
import type { Kernel } from '../kernel/kernel.js'
import { resolveKernel } from '../kernel/resolve.js'
import { blankResult, executeScenario, toFailure } from '../scenario/execute.js'
import type { ScenarioResult } from '../scenario/result.js'
import type { RunOptions } from '../scenario/run-options.js'
import { runCycles, type CyclesOutcome } from './cycles.js'
import { sweepErrorPaths, type SweepRun } from './error-paths.js'
import { atCompilerError, atItsLine } from './findings.js'
import { loadAll, type CheckParameters } from './loading.js'
import { watchingMemory, whyNoLeakCheck, whyNoSweep } from './needs.js'
import type { Survey } from './survey.js'
import { nothingInjected, sweepFailures, sweepSubtests } from './verdict.js'

export interface CheckOptions extends RunOptions {
  /** What reports name as the check's file. */
  file: string
  cycles: number
  parameters: CheckParameters
  sweep: boolean
  exhaustive?: boolean
  /** Bounds the guests that run at a time. */
  limit: LimitFunction
}

export interface CheckListener {
  started(title: string): void
  warnings(text: string): void
  note(text: string): void
  result(result: ScenarioResult): void
}

type Verdict = Partial<ScenarioResult>

const BUILD = 'builds'
const CYCLES = 'loads and unloads cleanly'
const SWEEP = 'survives failed allocations'

/** Checks the modules of `options.defaults` on one kernel. Whatever goes wrong is in its results. */
export async function checkModules(options: CheckOptions, listener: CheckListener): Promise<void> {
  const { file, cycles, parameters, limit, exhaustive } = options
  const builds = new Map<string, Promise<Build>>()
  const step = async (
    title: string,
    work: (kernel: Kernel, fork: SweepRun['fork']) => Promise<Verdict>,
  ): Promise<void> => {
    listener.started(title)
    const began = performance.now()
    const result = blankResult({ title, file, line: 0 }, options)
    try {
      const kernel = await resolveKernel(options.request)
      const launching = {
        ...options,
        defaults: watchingMemory(options.defaults, kernel),
        builds,
        onNote: listener.note,
      }
      result.release = kernel.release
      const verdict = await work(kernel, (title, body) =>
        executeScenario({ title, file, line: 0, settings: {} }, body, launching),
      )
      Object.assign(result, verdict)
    } catch (error) {
      Object.assign(result, { outcome: 'fail', status: explain(error).status, failures: [toFailure(error)] })
    }
    listener.result({ ...result, durationMs: Math.round(performance.now() - began) })
  }

  let survey: Survey | undefined
  let built = true
  await step(CYCLES, async (kernel, fork) => {
    const attempt = async (preloaded: string[]): Promise<ScenarioResult> => {
      let found: CyclesOutcome | undefined
      const result = await limit(fork, CYCLES, async (vm) => {
        for (const { warnings } of await Promise.all(builds.values()))
          if (warnings && preloaded.length === 0) listener.warnings(warnings)
        found = await runCycles(vm, cycles, parameters, preloaded)
        return found.failures
      })
      if (result.outcome !== 'pass') return result
      survey = found?.survey
      return found?.gained ? attempt([...preloaded, ...found.gained]) : result
    }
    const result = await attempt([])
    built = result.failures[0]?.kind !== 'build'
    if (!built) return { ...result, title: BUILD, failures: result.failures.map(atCompilerError) }
    const message = whyNoLeakCheck(kernel)
    if (message) result.subtests = [{ title: 'leaks no memory', outcome: 'skip', message }]
    return { ...result, failures: result.failures.map(atItsLine) }
  })
  if (!options.sweep) return

  await step(SWEEP, async (kernel, fork) => {
    const skipReason = whyNoSweep(kernel)
    if (skipReason && exhaustive) throw new UsageError(skipReason)
    if (!built) return { outcome: 'skip', skipReason: 'it has to build first' }
    if (skipReason || !survey)
      return { outcome: 'skip', skipReason: skipReason ?? 'it has to load and unload cleanly first' }
    return sweepLoad({
      survey,
      steps: { operation: (vm) => loadAll(vm, parameters) },
      exhaustive,
      limit,
      fork,
    })
  })
}

async function sweepLoad(run: SweepRun): Promise<Verdict> {
  const report = await sweepErrorPaths(run)
  const [failures, subtests, skipReason] = [
    sweepFailures(report),
    sweepSubtests(report),
    nothingInjected(report),
  ]
  if (skipReason) return { outcome: 'skip', skipReason, subtests }
  if (failures.length === 0) return { subtests }
  const resultsDir = report.attempts.find((attempt) => attempt.resultsDir)?.resultsDir
  return { outcome: 'fail', status: 1, failures, subtests, resultsDir }
}
