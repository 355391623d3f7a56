import { spawn } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import { EnvironmentError } from './errors.js'
import { tethered } from './process.js'
import { requireTool } from './tools.js'

export type Unlock = () => void

/**
 * Takes an flock(2) lock. It belongs to our open file, so the kernel drops it the moment this process dies:
 * there is no stale lock to time out, and a busy machine cannot make a live one look stale.
 */
export async function lock(file: string): Promise<Unlock> {
  const unlock = await flock(file, [])
  if (!unlock) throw new EnvironmentError(`cannot lock ${file}; its file system must support flock`)
  return unlock
}

/** Like `lock`, but gives nothing where somebody else holds it. */
export function tryLock(file: string): Promise<Unlock | undefined> {
  return flock(file, ['--nonblock'])
}

async function flock(file: string, flags: string[]): Promise<Unlock | undefined> {
  const command = tethered(requireTool('flock'), [...flags, '3'], 'KILL')
  const fd = fs.openSync(file, 'a', 0o600)
  const [status] = await once(spawn(...command, { stdio: ['ignore', 'ignore', 'ignore', fd] }), 'exit')
  if (status === 0) return () => fs.closeSync(fd)
  fs.closeSync(fd)
  return undefined
}

const queues = new Map<string, Promise<void>>()

/** Locks several files. Within this process, those who ask for one get it in the order in which they asked. */
export async function lockInTurn(files: string[]): Promise<Unlock> {
  let done!: () => void
  const turn = new Promise<void>((resolve) => (done = resolve))
  const earlier = files.map((file) => queues.get(file))
  for (const file of files) queues.set(file, turn)
  const held: Unlock[] = []
  const unlock = (): void => [...held, done].forEach((each) => each())
  try {
    await Promise.all(earlier)
    for (const file of files) held.push(await lock(file))
    return unlock
  } catch (error) {
    unlock()
    throw error
  }
}
