import path from 'node:path'
import { callerDirectory } from '../host/call-site.js'
import { Corpus } from './search/corpus.js'
import { ScenarioError } from '../guest/link/failure.js'
import { KmodrigError, UsageError } from '../host/errors.js'
import type { ScenarioResult } from '../scenario/result.js'
import { loadConfig } from '../settings/config.js'
import { checkModules } from './check.js'
import { Gate } from './gate/gate.js'
import { standalone, type StandaloneOptions } from './standalone.js'

/** Those of `boot()`, and the flags of `kmodrig check`. */
export interface CheckOptions extends StandaloneOptions {
  /** Values by `name`, for every module that has such a parameter, or by `module.name`. */
  parameters?: Record<string, string | number>
  cycles?: number
  sweep?: boolean
  use?: boolean
  races?: boolean
  madeUp?: boolean
  distrustDevices?: boolean
  together?: boolean
  skip?: (string | RegExp)[]
  exhaustive?: boolean
  /** A directory of programs from `kmodrig fuzz`, to replay. */
  corpus?: string
  /** The share of the blocks that must run, in percent. */
  minCoverage?: number
}

export type CheckResult = Pick<
  ScenarioResult,
  'title' | 'outcome' | 'skipReason' | 'failures' | 'known' | 'subtests' | 'resultsDir' | 'durationMs'
>

/** A result of the check has failed. `failure` is the first of its failures. */
export class CheckError extends ScenarioError {
  constructor(readonly results: CheckResult[]) {
    const [first, ...others] = results.flatMap(({ failures }) => failures)
    const also = others.map(({ message }) => `Also: ${message}`)
    super({ ...first!, detail: [...also, first!.detail].filter(Boolean).join('\n') || undefined })
  }
}

/** Does what `kmodrig check` does, on one kernel. Gives its results, or throws where one has failed. */
export async function check(options: CheckOptions): Promise<CheckResult[]> {
  const {
    parameters = {},
    cycles = 3,
    sweep = true,
    use = true,
    races = true,
    madeUp = true,
    ...more
  } = options ?? {}
  const { distrustDevices, together, skip = [], exhaustive, corpus: dir, minCoverage: least, ...rest } = more
  const config = loadConfig()
  const minCoverage = least ?? config.minCoverage
  if (minCoverage !== undefined && !(minCoverage >= 0 && minCoverage <= 100))
    throw new UsageError(`check(): minCoverage must be a number from 0 to 100, not ${minCoverage}`)
  if (!Number.isInteger(cycles) || cycles < 2)
    throw new UsageError(`check(): cycles must be a whole number of 2 or more, not ${cycles}`)
  const run = standalone('check()', rest)
  // A project's other modules are not to be loaded beside those that were named.
  const modules = run.named ?? run.defaults.modules ?? []
  if (modules.length === 0) throw new UsageError('check(): name the modules to check')

  const corpus = dir === undefined ? undefined : new Corpus(path.resolve(callerDirectory(), dir), false)
  const results: ScenarioResult[] = []
  await checkModules(
    {
      ...run,
      gate: new Gate(config),
      defaults: { ...run.defaults, modules },
      stages: {
        cycles,
        sweep,
        use,
        races,
        madeUp,
        distrustDevices,
        exhaustive,
        corpus,
        minCoverage,
        skip: skip.map((pattern) => new RegExp(pattern)),
      },
      parameters: Object.fromEntries(Object.entries(parameters).map(([name, value]) => [name, `${value}`])),
      together: together ?? modules.length > 1,
    },
    { started() {}, note: (text) => console.error(text), result: (result) => results.push(result) },
  )
  const { status, failures: [trouble] = [] } = results.find((result) => result.status > 1) ?? {}
  if (trouble) throw new KmodrigError([trouble.message, trouble.detail].join('\n').trim(), status as 2 | 3)
  if (results.some(({ outcome }) => outcome === 'fail')) throw new CheckError(results)
  return results
}
