import { InvalidArgumentError, type Command } from 'commander'
import { addSubjectOptions, check, type CheckFlags } from './check.js'
import { collect } from './options.js'

const SECONDS = { s: 1, m: 60, h: 3600, d: 86_400 }
// Node's timers go no further than 24 days.
const MOST_DAYS = 5

export function register(program: Command): void {
  const command = program
    .command('fuzz')
    .description('run the search of `check` for as long as you like, and keep what it learns')
    .argument('[paths...]', 'module directories or .c files (default: the config file\'s "modules")')
    .option('--for <time>', 'how long to search, such as 90s, 10m or 8h (default: 10m)', duration)
    .option('--corpus <dir>', 'where programs are kept, and read from at the start')
    .option('--ignore <regex>', "error lines of the kernel's that are not to be shown", collect)
  addSubjectOptions(command)
    .addHelpText('after', '\nExample:\n  kmodrig fuzz drivers/mydev --for 10m --corpus tests/corpus')
    .action((paths: string[], flags: CheckFlags) =>
      check(paths, { ...flags, for: flags.for ?? duration('10m'), cycles: 2, sweep: false, use: true }),
    )
}

function duration(text: string): number {
  const [, number, unit] = /^(\d*\.?\d+)([smhd])$/.exec(text) ?? []
  const seconds = Number(number) * SECONDS[unit as keyof typeof SECONDS]
  if (seconds > 0 && seconds <= MOST_DAYS * SECONDS.d) return seconds
  throw new InvalidArgumentError(
    `Expected a time of up to ${MOST_DAYS} days with its unit, such as 90s, 10m or 8h.`,
  )
}
