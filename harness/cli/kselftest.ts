import path from 'node:path'
import type { Command } from 'commander'
import { shellQuote } from '../host/process.js'
import type { ReportOptions } from '../report/reporter.js'
import { addGuestOptions, chooseGuest, type GuestFlags } from './options.js'
import { addRunOptions, regex, rerunPrefix } from './run-flags.js'

interface Flags extends GuestFlags, ReportOptions {
  grep?: string
  results: string
}

export function register(program: Command): void {
  const command = program
    .command('kselftest')
    .description("run directories of the kernel's selftests, or your own of that kind, unchanged")
    .argument('<dirs...>', 'directories whose Makefile has TEST_PROGS or TEST_GEN_PROGS')
    .option('-g, --grep <regex>', 'run only tests whose name matches', regex)
  addRunOptions(addGuestOptions(command))
    .addHelpText(
      'after',
      '\nExample:\n  kmodrig kselftest linux/tools/testing/selftests/livepatch --kernel 6.12',
    )
    .action(kselftest)
  command.options.find(({ long }) => long === '--timeout')!.description =
    'the deadline for each test (default: ten times that in its settings file)'
}

async function kselftest(dirs: string[], flags: Flags): Promise<void> {
  const { requests, settings, jobs } = chooseGuest(flags)
  const { runSelftests } = await import('../runner/selftests.js')
  process.exitCode = await runSelftests({
    ...flags,
    dirs,
    requests,
    defaults: settings,
    results: path.resolve(flags.results),
    jobs,
    rerun: [rerunPrefix('kselftest', flags), ...guestArguments(flags)].join(' '),
  })
}

function guestArguments(flags: Flags): string[] {
  const make = Object.entries(flags.make ?? {}).map((pair) => pair.join('='))
  const { module, intree, program, build, cmdline, cpus, memory } = flags
  return Object.entries({ module, intree, program, make, build, cmdline, cpus, memory }).flatMap(
    ([name, values = []]) => [values].flat().map((value) => shellQuote(`--${name}=${value}`)),
  )
}
