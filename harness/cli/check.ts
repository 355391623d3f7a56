import path from 'node:path'
import { InvalidArgumentError, Option, type Command } from 'commander'
import type { CheckParameters } from '../check/subject.js'
import type { CheckListener } from '../check/results.js'
import { UsageError } from '../host/errors.js'
import { TRANSCRIPT_SUFFIX } from '../host/paths.js'
import { isAlias, isSeveral } from '../kernel/kernel.js'
import type { Reporter, ReportOptions } from '../report/reporter.js'
import { printable } from '../report/text.js'
import type { Column } from '../runner/matrix.js'
import { addCoverageOptions, coverageChoice, type CoverageFlags } from './coverage-flags.js'
import { addGuestOptions, chooseGuest, collect, wholeNumber, type GuestFlags } from './options.js'
import { addRunOptions, regex } from './run-flags.js'

export interface CheckFlags extends GuestFlags, CoverageFlags, ReportOptions {
  param?: CheckParameters
  cycles: number
  sweep: boolean
  use: boolean
  races: boolean
  madeUp: boolean
  distrustDevices?: boolean
  together?: boolean
  apart?: boolean
  skip?: string[]
  grep?: string
  exhaustive?: boolean
  corpus?: string
  accept?: boolean
  minCoverage?: number
  /** Seconds, for `kmodrig fuzz`. */
  for?: number
  results: string
}

export function register(program: Command): void {
  const command = program
    .command('check')
    .description('with no test: build, load, use and unload modules, and report faults and leaks')
    .argument(
      '[paths...]',
      'module directories, .c or .ko files (default: the config file\'s "modules"); or .klog files, as workloads',
    )
    .option('--cycles <count>', 'how often to load and unload', cycles, 3)
    .option('--no-sweep', "do not make the load's calls fail one by one")
    .option('--no-use', 'do not use what the modules make, and race nothing')
    .option('--exhaustive', 'go deeper: a longer search on more files, and every failure of the load')
    .option('--corpus <dir>', 'also replay the programs that `kmodrig fuzz` has kept there')
    .option('--ignore <regex>', 'log lines that a workload is not compared with', collect)
  addSubjectOptions(command)
    .addHelpText('after', '\nExample:\n  kmodrig check drivers/mydev --kernel 6.12-debug --param buffers=4')
    .action(check)
}

/** The flags that `check` and `fuzz` share. */
export function addSubjectOptions(command: Command): Command {
  command
    .option('-p, --param <[module.]name=value>', 'a module parameter, which is then never varied', parameter)
    .option('--no-races', 'do not race the calls with each other')
    .option('--no-made-up', 'do not make up a device for a driver that has none')
    .option('--distrust-devices', 'fail on a bug that only a lying device brings out, and do not just warn')
    .option(
      '--skip <regex>',
      'leave alone the files and devices whose path matches',
      (text, earlier?: string[]) => collect(regex(text), earlier),
    )
    .addOption(
      new Option('--together', 'load all the modules into one guest (default: with several paths)').conflicts(
        'apart',
      ),
    )
    .option('--apart', 'check each module with only those that it needs (default: with one path)')
    .option('--accept', 'record the findings in kmodrig-known.json, so that they no longer fail')
    .option('--min-coverage <percent>', "fail if less of the module's code ran", percent)
    .option('-g, --grep <regex>', 'give only the results whose title matches', regex)
    .option(
      '--requires <condition>',
      'skip the kernels for which this does not hold, such as CONFIG_I2C',
      collect,
    )
  return addRunOptions(addGuestOptions(addCoverageOptions(command)))
}

export async function check(paths: string[], flags: CheckFlags): Promise<void> {
  const { config, requests: chosen, settings, jobs } = chooseGuest(flags)
  const { requests, coverageFile } = coverageChoice(flags, chosen)
  const files = paths.filter((given) => TRANSCRIPT_SUFFIX.test(given))
  if (files.length > 0 && files.length < paths.length)
    throw new UsageError('name either modules or transcripts; --module adds a module to a transcript')
  if (files.length > 0 && flags.param)
    throw new UsageError('a transcript loads its modules itself, so give the parameters there')
  if (files.length > 0 && (flags.corpus ?? flags.for) !== undefined)
    throw new UsageError('the search takes modules, and no transcript')
  if (files.length > 0 && flags.minCoverage !== undefined)
    throw new UsageError('--min-coverage takes modules, and no transcript')
  if (flags.minCoverage && !flags.sweep && !flags.use)
    throw new UsageError('--min-coverage cannot go with both --no-sweep and --no-use')
  if (flags.corpus !== undefined && !flags.use) throw new UsageError('--corpus cannot go with --no-use')
  // A project's other modules are not to be loaded beside those that were named.
  const named = [...paths, ...(flags.module ?? [])].map((given) => path.resolve(given))
  const modules = files.length === 0 && named.length > 0 ? named : (settings.modules ?? [])
  if (files.length + modules.length === 0)
    throw new UsageError('name a module to check: a directory, a .c file or a .ko')
  if (flags.exhaustive && !flags.sweep && !flags.use)
    throw new UsageError('--exhaustive cannot go with both --no-sweep and --no-use')

  const [
    { checkModules },
    { checkWorkload },
    { runMatrix },
    { findProject },
    { readTranscript },
    { Corpus },
    { Gate },
    { onInterrupt },
    { default: pLimit },
  ] = await Promise.all([
    import('../check/check.js'),
    import('../check/workload.js'),
    import('../runner/matrix.js'),
    import('../kbuild/project.js'),
    import('../transcript/transcript.js'),
    import('../check/search/corpus.js'),
    import('../check/gate/gate.js'),
    import('../runner/interrupt.js'),
    import('p-limit'),
  ])
  // A mistyped path is refused before any kernel is fetched for it.
  for (const module of modules) findProject(module, settings)
  const gate = new Gate(config, { accept: flags.accept, fuzzing: Boolean(flags.for) })
  const corpus =
    flags.corpus === undefined ? undefined : new Corpus(path.resolve(flags.corpus), Boolean(flags.for))
  for (const complaint of corpus?.complaints ?? [])
    console.error(`kmodrig: ${printable(complaint)}; the file is left out`)
  const transcripts = files.map(readTranscript)
  const { preflight } = await import('../transcript/preflight.js')
  for (const each of transcripts) await preflight(each, each.scenarios, settings, requests[0]!.arch)
  const coverage =
    coverageFile === undefined
      ? undefined
      : await (await import('../runner/coverage.js')).startCoverage(coverageFile, requests)

  const options = {
    ...flags,
    defaults: { ...settings, modules },
    results: path.resolve(flags.results),
    parameters: flags.param ?? {},
    together: flags.together || (!flags.apart && modules.length > 1),
    stages: {
      ...flags,
      corpus,
      seconds: flags.for,
      minCoverage: flags.minCoverage ?? config.minCoverage,
      skip: [...(config.skip ?? []), ...(flags.skip ?? [])].map((text) => new RegExp(text)),
    },
    // Programs count the results of the other specs, so those get no more.
    inTable: requests.some(({ kernel }) => (requests.length > 1 ? isAlias(kernel) : isSeveral(kernel))),
    gate,
    limit: pLimit(jobs),
    coverage: Boolean(coverage),
    onCounters: coverage?.add.bind(coverage),
  }
  const jobsFor = ({ request, name: kernel }: Column, reporter: Reporter): (() => Promise<void>)[] => {
    const listener: CheckListener = {
      started: (title, file) => reporter.started({ title, file, kernel }),
      note: reporter.note,
      onInterrupt,
      result: (result) => reporter.result({ ...result, kernel }),
    }
    if (transcripts.length === 0) return [() => checkModules({ ...options, request }, listener)]
    const shared = { ...options, request, races: flags.use && flags.races, builds: new Map() }
    return transcripts.flatMap(({ file, scenarios }) =>
      scenarios.map((scenario) => () => checkWorkload(file, scenario, shared, listener)),
    )
  }
  const conclude = async (): Promise<string> =>
    [...gate.conclude(), ...(coverage ? [await coverage.report()] : [])].join('\n')
  const rows = { jobs: jobsFor, conclude }
  process.exitCode = await runMatrix({ ...flags, requests, jobs }, rows).finally(() => coverage?.close())
}

function parameter(text: string, earlier: CheckParameters = {}): CheckParameters {
  const [, name, value] = /^((?:[\w-]+\.)?[\w-]+)=(.*)$/s.exec(text) ?? []
  if (name) return { ...earlier, [name]: value! }
  throw new InvalidArgumentError('Expected name=value or module.name=value.')
}

function percent(text: string): number {
  if (/^\d+%?$/.test(text) && parseInt(text) <= 100) return parseInt(text)
  throw new InvalidArgumentError('Expected a whole number from 0 to 100.')
}

function cycles(text: string): number {
  if (wholeNumber(text) >= 2) return Number(text)
  throw new InvalidArgumentError('Expected 2 or more: a leak shows as growth from one load to the next.')
}
