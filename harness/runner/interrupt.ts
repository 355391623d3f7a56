const signals = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const
const cleanUps = new Set<() => Promise<void> | void>()

/**
 * Runs `cleanUp` on Ctrl-C or SIGTERM, and then dies of the signal. Gives a function that withdraws it.
 * Guests need no clean-up: they are tethered to this process and have no files.
 */
export function onInterrupt(cleanUp: () => Promise<void> | void): () => void {
  if (cleanUps.size === 0) for (const signal of signals) process.on(signal, interrupted)
  cleanUps.add(cleanUp)
  return () => {
    cleanUps.delete(cleanUp)
    if (cleanUps.size === 0) stopListening()
  }
}

function interrupted(signal: NodeJS.Signals): void {
  stopListening()
  void Promise.allSettled([...cleanUps].reverse().map(async (cleanUp) => cleanUp())).then(() => {
    // execa listens for signals too, while it has a child.
    process.removeAllListeners(signal)
    process.kill(process.pid, signal)
  })
}

function stopListening(): void {
  for (const signal of signals) process.off(signal, interrupted)
}
