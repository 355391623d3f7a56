import path from 'node:path'
import { InvalidArgumentError, type Command } from 'commander'
import type { CheckParameters } from '../check/loading.js'
import { UsageError } from '../host/errors.js'
import type { ReportOptions } from '../report/reporter.js'
import {
  addBuildOptions,
  addKernelOptions,
  addMachineOptions,
  chooseGuest,
  wholeNumber,
  type GuestFlags,
} from './options.js'
import { addRunOptions } from './run-flags.js'

interface Flags extends GuestFlags, ReportOptions {
  param?: CheckParameters
  cycles: number
  sweep: boolean
  exhaustive?: boolean
  results: string
}

export function register(program: Command): void {
  const command = program
    .command('check')
    .description('with no test: build, load and unload modules, and report faults and leaks')
    .argument('[paths...]', 'module directories, .c or .ko files (default: the config file\'s "modules")')
    .option('-p, --param <[module.]name=value>', 'a module parameter', parameter)
    .option('--cycles <count>', 'how often to load and unload', cycles, 3)
    .option('--no-sweep', 'do not fail allocations, even on a kernel that can')
    .option('--exhaustive', 'fail every allocation, also those after one that failed the same call')
  addRunOptions(addMachineOptions(addBuildOptions(addKernelOptions(command))))
    .addHelpText('after', '\nExample:\n  kmodrig check drivers/mydev --kernel 6.12-debug --param buffers=4')
    .action(check)
}

async function check(paths: string[], flags: Flags): Promise<void> {
  const { requests, settings, jobs } = chooseGuest({ ...flags, module: paths })
  // A project's other modules are not to be loaded beside those that were named.
  const modules = paths.length > 0 ? paths.map((given) => path.resolve(given)) : (settings.modules ?? [])
  if (modules.length === 0) throw new UsageError('name a module to check: a directory, a .c file or a .ko')
  if (flags.exhaustive && !flags.sweep) throw new UsageError('--exhaustive cannot go with --no-sweep')
  const [{ checkModules }, { runMatrix }, { findProject }, { default: pLimit }] = await Promise.all([
    import('../check/check.js'),
    import('../runner/matrix.js'),
    import('../kbuild/project.js'),
    import('p-limit'),
  ])
  // A mistyped path is refused before any kernel is fetched for it.
  for (const module of modules) findProject(module, settings)

  const file = modules[0]!
  const options = {
    file,
    defaults: { ...settings, modules },
    results: path.resolve(flags.results),
    parameters: flags.param ?? {},
    cycles: flags.cycles,
    sweep: flags.sweep,
    exhaustive: flags.exhaustive,
    limit: pLimit(jobs),
  }
  process.exitCode = await runMatrix(
    { ...flags, requests, jobs },
    {
      count: flags.sweep ? 2 : 1,
      jobs: ({ request, name: kernel }, reporter) => [
        () =>
          checkModules(
            { ...options, request },
            {
              started: (title) => reporter.started({ title, file, kernel }),
              warnings: (text) => reporter.note(`warnings from the build for ${kernel}:\n${text.trimEnd()}`),
              note: reporter.note,
              result: (result) => reporter.result({ ...result, kernel }),
            },
          ),
      ],
    },
  )
}

function parameter(text: string, earlier: CheckParameters = {}): CheckParameters {
  const [, name, value] = /^((?:[\w-]+\.)?[\w-]+)=(.*)$/s.exec(text) ?? []
  if (name) return { ...earlier, [name]: value! }
  throw new InvalidArgumentError('Expected name=value or module.name=value.')
}

function cycles(text: string): number {
  if (wholeNumber(text) >= 2) return Number(text)
  throw new InvalidArgumentError('Expected 2 or more: a leak shows as growth from one load to the next.')
}
