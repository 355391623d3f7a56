import { setTimeout as sleep } from 'node:timers/promises'

/**
 * Asks until the answer is truthy, and gives it; gives nothing once `ms` have passed.
 * The last question is put after the deadline, so a stall of the host cannot pass for one of the guest.
 */
export async function waitUntil<T>(ask: () => T | Promise<T>, ms: number): Promise<T | undefined> {
  const deadline = performance.now() + ms
  for (let pause = 2; ; pause = Math.min(pause * 2, 100)) {
    const asked = performance.now()
    const answer = await ask()
    if (answer) return answer
    if (asked >= deadline) return undefined
    await sleep(pause)
  }
}

export const TIMED_OUT = Symbol('timed out')

/** Gives what `work` gives, or TIMED_OUT. */
export async function within<T>(ms: number, work: Promise<T>): Promise<T | typeof TIMED_OUT> {
  let timer: NodeJS.Timeout | undefined
  const late = new Promise<typeof TIMED_OUT>((resolve) => {
    // Timers fire before input is read, so an answer that is already waiting gets one more turn.
    timer = setTimeout(() => setImmediate(resolve, TIMED_OUT), Math.min(ms, 2 ** 31 - 1))
  })
  try {
    return await Promise.race([work, late])
  } finally {
    clearTimeout(timer)
  }
}
