// A guest that has run out of memory fails in whatever way the OOM killer's choice brings about.
import type { Failure } from '../../guest/link/failure.js'

const OUT_OF_MEMORY = 'the guest ran out of memory; if the module is meant to take that much, pass --memory'
const KILLER = / invoked oom-killer: /
const NOTHING_TO_KILL = /System is deadlocked on memory/

/** Whether the failure came of a lack of memory. Any other report of the kernel's, such as an oops on an error path, is a bug. */
export function isStarved({ kind, message }: Failure, log: { text: string }[]): boolean {
  return kind === 'fault' ? NOTHING_TO_KILL.test(message) : log.some(({ text }) => KILLER.test(text))
}

/** Which process was killed tells the user nothing. A panic and a hang keep their own words. */
export function asStarved(failure: Failure): Failure {
  return ['fault', 'timeout'].includes(failure.kind) ? failure : { ...failure, message: OUT_OF_MEMORY }
}
