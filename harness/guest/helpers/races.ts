import { shellQuote } from '../../host/process.js'
import { UsageError } from '../../host/errors.js'
import type { CommandOptions, RunResult } from '../shell.js'
import type { Verbs } from '../verbs.js'

export interface RaceOptions extends CommandOptions {
  /** A command that runs before each order, and must succeed. */
  before?: string
  /** A command that runs after each order, and must succeed. */
  after?: string
  /** Also hold the second command, and let the first go on. */
  twice?: boolean
  /** The most orders to run. */
  orders?: number
}

/** A task that waits within the module. */
export interface HeldTask {
  /** Lets it go on, and gives the output and the status of its command. */
  release(options?: CommandOptions): Promise<RunResult>
}

/** @internal */
type Shell = Pick<Verbs, 'session' | 'sh' | 'run'>

/** @internal */
export async function race(vm: Shell, first: string, second: string, options: RaceOptions): Promise<void> {
  const { before, after, twice, orders, timeout } = options
  const flags = Object.entries({ before, after, orders }).flatMap(([name, value]) =>
    value === undefined ? [] : [`--${name}`, `${value}`],
  )
  await vm.sh(commandFor(vm, 'race', ...flags, ...(twice ? ['--twice'] : []), first, second), { timeout })
}

/** @internal */
export async function hold(
  vm: Shell,
  place: string,
  command: string,
  options?: CommandOptions,
): Promise<HeldTask> {
  await vm.sh(commandFor(vm, 'hold', place, command), options)
  return { release: (its) => vm.run('release', its) }
}

function commandFor({ session }: Shell, ...words: string[]): string {
  if (!session.options.races)
    throw new UsageError(`vm.${words[0]}() needs the option races: true, and a module`)
  return words.map(shellQuote).join(' ')
}
