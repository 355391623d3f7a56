import vm from 'node:vm'
import { KmodrigError, UsageError, errorCode } from '../host/errors.js'
import { visible } from './pattern.js'

/** A regular expression as its user knows it. */
export interface Origin {
  source: string
  line?: number
}

/** A user's regular expression backtracks so much that it may never give an answer. */
export class SlowPatternError extends KmodrigError {
  readonly line: number | undefined

  constructor({ source, line }: Origin, text: string) {
    const shown = visible(text.length > SHOWN ? `${text.slice(0, SHOWN)}...` : text)
    const advice = 'avoid a repeat inside a repeat, and write [\\w ]+ for (\\w+ ?)+'
    super(`the pattern \`${visible(source)}\` takes too long to try on "${shown}"; ${advice}`, 1)
    this.line = line
  }
}

const SHOWN = 100
// Processor time, so that a busy host cannot make a pattern look slow. A long log earns more.
const ALLOWED_MS = 1000
const ALLOWED_MS_PER_TRY = 0.02
// A watchdog costs a thread. Work that is sure to take fewer steps than this goes without.
const UNWATCHED_STEPS = 1e8
const NEEDS_WATCHDOG = new Error('this work needs a watchdog')

interface Progress {
  /** Infinite under the watchdog. */
  stepsLeft: number
  tries: number
  trying?: [Origin, string]
}

let progress: Progress | undefined
const shapes = new WeakMap<RegExp, { repeats: number; choices: number }>()

/** Whether a user's regular expression is found in `text`. Throws `SlowPatternError` where it would hang. */
export function isFound(pattern: RegExp, text: string, origin?: Origin): boolean {
  if (!progress) return withPatternLimit(() => isFound(pattern, text, origin))
  if (progress.stepsLeft < Infinity && (progress.stepsLeft -= mostSteps(pattern, text)) < 0)
    throw NEEDS_WATCHDOG
  progress.tries++
  progress.trying = [origin ?? { source: String(pattern) }, text]
  const found = text.search(pattern) >= 0
  progress.trying = undefined
  return found
}

/** Whether a flag such as `--grep` picks this name. Without the flag, every name is picked. */
export function picks(flag: string | RegExp | undefined, name: string): boolean {
  try {
    return !flag || isFound(new RegExp(flag), name)
  } catch (error) {
    throw error instanceof SlowPatternError ? new UsageError(error.message) : error
  }
}

/** Puts all the calls of `isFound` that `work` makes under one limit. `work` may be stopped anywhere and run again. */
export function withPatternLimit<T>(work: () => T): T {
  if (progress) return work()
  try {
    progress = { stepsLeft: UNWATCHED_STEPS, tries: 0 }
    return work()
  } catch (error) {
    if (error !== NEEDS_WATCHDOG) throw error
    return watch(work, (progress = { stepsLeft: Infinity, tries: 0 }))
  } finally {
    progress = undefined
  }
}

// No timer or signal handler runs while V8 matches. Only a script's timeout can stop it.
function watch<T>(work: () => T, state: Progress): T {
  const start = process.cpuUsage()
  for (let timeout = ALLOWED_MS * 1.25; ; timeout *= 2) {
    try {
      return vm.runInNewContext('work()', { work }, { timeout })
    } catch (error) {
      if (errorCode(error) !== 'ERR_SCRIPT_EXECUTION_TIMEOUT') throw error
    }
    const { user, system } = process.cpuUsage(start)
    if (state.trying && (user + system) / 1000 > ALLOWED_MS + state.tries * ALLOWED_MS_PER_TRY)
      throw new SlowPatternError(...state.trying)
    state.trying = undefined
  }
}

/** An upper bound. It takes a literal `*` for a repeat too, which costs only a watchdog that was not needed. */
function mostSteps(pattern: RegExp, text: string): number {
  let shape = shapes.get(pattern)
  if (!shape) {
    // The `?` of `(?:` is no choice.
    const count = (token: RegExp): number => pattern.source.match(token)?.length ?? 0
    const repeats = count(/\)[*+{]/g) > 0 ? Infinity : count(/[*+{]|\\[1-9k]/g)
    shapes.set(pattern, (shape = { repeats, choices: count(/\||(?<!(?<!\\)\()\?/g) }))
  }
  return (text.length + 2) ** (shape.repeats + 1) * 2 ** shape.choices * pattern.source.length
}
