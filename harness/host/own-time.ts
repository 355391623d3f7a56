import fs from 'node:fs'

/**
 * A clock for one process, in seconds, that stands still while the process waits for a CPU. A busy host therefore
 * hardly changes what the process gets done by it. Where the host's kernel keeps no such count, it is the plain time.
 */
export function ownSeconds(pid: number | undefined): number {
  return performance.now() / 1000 - longestWait(`/proc/${pid}/task`) / 1e9
}

// In nanoseconds. Threads wait side by side, so their waits do not add up.
function longestWait(tasks: string): number {
  const waitOf = (task: string): number =>
    orElse(0, () => Number(fs.readFileSync(`${tasks}/${task}/schedstat`, 'utf8').split(' ')[1]))
  return Math.max(0, ...orElse([], () => fs.readdirSync(tasks)).map(waitOf))
}

// A thread can end between the listing and the read.
function orElse<T>(fallback: T, read: () => T): T {
  try {
    return read()
  } catch {
    return fallback
  }
}
