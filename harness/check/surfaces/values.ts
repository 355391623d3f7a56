// What the plans of all kinds of target share.
import type { Step } from '../../program/sequence.js'
import type { Hints } from '../../inspect/hints.js'

export interface PlanOptions {
  hints: Hints
  /** The module that `rmmod` is tried on; none where it cannot be unloaded. */
  module?: string
  /** Those to unbind, as `bus/name`. */
  devices: string[]
  /** The step `device` for each that can be unplugged. */
  units?: string[]
  /** By the path of a target: an ioctl of each command that the search has found. */
  learnt?: Map<string, Step[]>
  /** Calls are to be repeated with their allocations and user copies failing. */
  injecting: boolean
  exhaustive?: boolean
}

export const NUMBERS =
  '0 1 2 -1 255 4097 2147483647 2147483648 -2147483648 4294967295 4294967296 9223372036854775807 18446744073709551615 99999999999999999999999'.split(
    ' ',
  )
export const TEXTS = [
  '\n',
  ' ',
  '\0',
  'y\n',
  'n\n',
  'abc',
  'abc\n',
  '1 1\n',
  '1,1,1\n',
  'a=b\n',
  '%s%s%s%s%n\n',
  '%px %pS %n\n',
  '\n\n',
]

/** At once, and while the next steps are under way. */
export const UNPLUGS = ['unplug 0', 'unplug 30']

const LIMITS = {
  usual: { sizes: 8, words: 16, commands: 48, fields: 8, paired: 8, rounds: 40 },
  exhaustive: { sizes: 48, words: 100, commands: 256, fields: 64, paired: 24, rounds: 600 },
}

/** How many of each thing are tried. */
export function limitsOf(exhaustive?: boolean): typeof LIMITS.usual {
  return LIMITS[exhaustive ? 'exhaustive' : 'usual']
}
