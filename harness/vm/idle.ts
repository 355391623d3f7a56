import os from 'node:os'
import { errorMessage, UsageError } from '../host/errors.js'
import { resumeLogin } from './login.js'
import { NotThisTime } from './ram.js'
import type { Rewinder } from './rewind.js'
import type { Link } from './ssh.js'

// A job takes a guest as soon as it has given one back, so these are for other shapes, and the next run of --watch.
export const MOST_IDLE = Math.max(4, os.availableParallelism())
const REWIND_SECONDS = 60

/** Paused guests that wait to be rewound, the longest idle first. */
const idle: { rewinder: Rewinder; paused: Promise<unknown> }[] = []
/** The QEMU programs that have failed at it on this host. */
const unable = new Set<string>()

process.once('exit', () => idle.forEach(({ rewinder }) => rewinder.qemu.kill()))

/** Whether guests of this QEMU program are to be kept for another scenario. */
export function mayRewind(program: string): boolean {
  const { KMODRIG_REWIND: setting = '' } = process.env
  if (!/^(|1|on|0|off|verbose)$/.test(setting))
    throw new UsageError(`KMODRIG_REWIND must be "on", "off" or "verbose", not "${setting}"`)
  return setting !== '0' && setting !== 'off' && !unable.has(program)
}

/** Pauses a guest whose scenario is over. It does not keep this process alive, and dies with it. */
export function park(rewinder: Rewinder): void {
  const { qemu } = rewinder
  const paused = qemu.qmp.execute('stop')
  paused.catch(() => {})
  qemu.hold(false)
  if (idle.push({ rewinder, paused }) > MOST_IDLE) idle.shift()!.rewinder.qemu.kill()
}

/** A parked guest of this snapshot, pristine and running again; nothing where there is none, or any step fails. */
export async function revive(key: string): Promise<{ rewinder: Rewinder; link: Link } | undefined> {
  const index = idle.findLastIndex(({ rewinder }) => rewinder.snapshot.key === key)
  if (index < 0) return undefined
  const { rewinder, paused } = idle.splice(index, 1)[0]!
  const { qemu, snapshot, shape } = rewinder
  qemu.hold(true)
  try {
    const rewound = paused.then(() => rewinder.rewind())
    const steps = Promise.all([resumeLogin(snapshot.login), rewound])
    const [link] = await qemu.during('the rewind', REWIND_SECONDS, steps, 0)
    link.wire.connect(qemu.port)
    await qemu.during('the rewind', REWIND_SECONDS, qemu.qmp.execute('cont'), 0)
    return { rewinder, link }
  } catch (error) {
    // One that was killed while it was idle says nothing about the next.
    if (!(error instanceof NotThisTime) && qemu.running) unable.add(shape.kernel.arch.qemu)
    if (process.env.KMODRIG_REWIND === 'verbose')
      process.stderr.write(`kmodrig: not rewound: ${errorMessage(error)}\n`)
    await qemu.stop()
    return undefined
  }
}
