import { setTimeout as sleep } from 'node:timers/promises'
import { UsageError } from './errors.js'

// Deadlines go by a clock that can be stopped.
let heldSince: number | undefined
let heldMs = 0
let holds = 0

/**
 * Asks until the answer is truthy, and gives it; gives nothing once `ms` have passed.
 * The last question is put after the deadline, so a stall of the host cannot pass for one of the guest.
 */
export async function waitUntil<T>(ask: () => T | Promise<T>, ms: number): Promise<T | undefined> {
  const deadline = after(ms)
  for (let pause = 2; ; pause = Math.min(pause * 2, 100)) {
    const asked = now()
    const answer = await ask()
    if (answer) return answer
    if (asked >= deadline) return undefined
    await sleep(pause)
  }
}

export const TIMED_OUT = Symbol('timed out')

/** Gives what `work` gives, or TIMED_OUT. */
export async function within<T>(ms: number, work: Promise<T>): Promise<T | typeof TIMED_OUT> {
  const deadline = after(ms)
  let timer: NodeJS.Timeout | undefined
  const late = new Promise<typeof TIMED_OUT>((resolve) => {
    const check = (): void => {
      const left = deadline - now()
      if (left > 0) timer = setTimeout(check, Math.min(left, 2 ** 31 - 1))
      // Timers fire before input is read, so an answer that is already waiting gets one more turn.
      else setImmediate(resolve, TIMED_OUT)
    }
    check()
  })
  try {
    return await Promise.race([work, late])
  } finally {
    clearTimeout(timer)
  }
}

/** Like `Promise.all`, but no work outlives the call, and the error is always that of the first in the list. */
export async function settleAll<T>(work: Promise<T>[]): Promise<T[]> {
  const failed = (await Promise.allSettled(work)).find((result) => result.status === 'rejected')
  if (failed) throw failed.reason
  return Promise.all(work)
}

/** Stops the clock of every deadline in this process, until the function that it gives is called. */
export function holdDeadlines(): () => void {
  if (holds++ === 0) heldSince = performance.now()
  return () => {
    if (--holds > 0) return
    heldMs += performance.now() - heldSince!
    heldSince = undefined
  }
}

// Test files are not type-checked, and a deadline that is not a number would never come.
function after(ms: number): number {
  if (Number.isNaN(ms)) throw new UsageError('a timeout must be a number of seconds')
  return now() + ms
}

function now(): number {
  return (heldSince ?? performance.now()) - heldMs
}
