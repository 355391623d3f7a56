import path from 'node:path'
import { InvalidArgumentError, type Command } from 'commander'
import { UsageError } from '../host/errors.js'
import { isSeveral } from '../kernel/kernel.js'
import type { ReportOptions } from '../report/reporter.js'
import type { Selection } from '../runner/plan.js'
import type { Setup } from '../runner/watch.js'
import { addCoverageOptions, coverageChoice, type CoverageFlags } from './coverage-flags.js'
import { addKernelOptions, chooseGuest, wholeNumber, type GuestFlags } from './options.js'
import { addRunOptions, regex, rerunPrefix } from './run-flags.js'

interface Flags extends GuestFlags, CoverageFlags, Selection, ReportOptions {
  update?: boolean
  repeat?: number
  results: string
  watch?: boolean
  shellOnFailure?: boolean
  gdb?: boolean
}

export function register(program: Command): void {
  const command = program
    .command('test')
    .description('run .klog transcripts and .test.ts scenarios')
    .argument('[paths...]', 'files or directories (default: the config file\'s "tests", else this directory)')
    .option('-u, --update', 'rewrite transcripts from what happened')
    .option('-g, --grep <regex>', 'run only scenarios whose title matches', regex)
    .option('--repeat <count>', 'run each scenario this often, to expose flaky ones', wholeNumber)
    .option('--shard <I/N>', 'run the Ith of N equal parts', shard)
    .option('-w, --watch', 'stay, and rerun what each edit affects')
    .option('--shell-on-failure', 'open a terminal in the guest of each scenario that fails')
    .option('--gdb', "print a gdb command that has the modules' symbols; each scenario waits for it")
  addRunOptions(addKernelOptions(addCoverageOptions(command)))
    .addHelpText('after', '\nExample:\n  kmodrig test tests/ --kernel 6.1 --kernel 6.12 --junit report.xml')
    .action(test)
}

async function test(paths: string[], flags: Flags): Promise<void> {
  checkFlags(flags)
  const gdb = flags.gdb ? (await import('./with-guest.js')).gdbOptions(true) : undefined
  const readSetup = (): Setup => {
    const { config, requests: chosen, settings, jobs: atOnce } = chooseGuest(flags)
    const { requests, coverageFile } = coverageChoice(flags, chosen)
    if (flags.update && (requests.length > 1 || isSeveral(requests[0]!.kernel)))
      throw new UsageError('--update records one kernel; choose it with --kernel')
    const jobs = gdb || flags.shellOnFailure ? 1 : atOnce
    const results = path.resolve(flags.results)
    const rerun = rerunPrefix('test', flags)
    return {
      paths: paths.length > 0 ? paths : (config.tests ?? ['.']),
      run: { ...flags, requests, defaults: settings, results, jobs, gdb, coverageFile, rerun },
    }
  }
  if (flags.watch) return (await import('../runner/watch.js')).watchTests(readSetup)

  const setup = readSetup()
  const [{ discover }, { runTests }] = await Promise.all([
    import('../runner/discover.js'),
    import('../runner/run.js'),
  ])
  process.exitCode = await runTests({ ...setup.run, files: discover(setup.paths) })
}

function checkFlags({ update, repeat, watch, shard, gdb, shellOnFailure, jobs = 1 }: Flags): void {
  if (update && repeat) throw new UsageError('--update records one run, so it cannot go with --repeat')
  if (update && gdb) throw new UsageError('--update records an undisturbed run, so it cannot go with --gdb')
  if (watch && shard) throw new UsageError('--watch chooses what to run, so it cannot go with --shard')
  if (jobs > 1 && (gdb || shellOnFailure))
    throw new UsageError(`${gdb ? '--gdb' : '--shell-on-failure'} runs one guest at a time; leave out --jobs`)
  if (shellOnFailure && !(process.stdin.isTTY && process.stdout.isTTY)) {
    throw new UsageError(
      '--shell-on-failure needs a terminal for input and output. ' +
        "Without it, a failed scenario's log and console are still kept in the results directory.",
    )
  }
}

function shard(text: string): Selection['shard'] {
  const [index = 0, count = 0] = /^(\d+)\/(\d+)$/.exec(text)?.slice(1).map(Number) ?? []
  if (index >= 1 && index <= count) return { index, count }
  throw new InvalidArgumentError('Expected I/N with I from 1 to N, such as 2/3.')
}
