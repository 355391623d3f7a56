import os from 'node:os'
import { errorMessage, UsageError } from '../host/errors.js'
import type { Kernel } from '../kernel/kernel.js'
import { resumeLogin } from './login.js'
import { NotThisTime } from './ram.js'
import type { Rewinder } from './rewind.js'
import type { Link } from './ssh.js'

// A job takes a guest as soon as it has given one back, so these are for other shapes, and the next run of --watch.
export const MOST_IDLE = Math.max(4, os.availableParallelism())
const REWIND_SECONDS = 60

/** The paused guests that wait to be rewound, and the short cuts that have turned out not to work on this host. */
export class GuestPool {
  /** The kernels whose guests must boot cold. */
  readonly cannotFork = new WeakSet<Kernel>()
  /** The QEMU programs that have failed at a rewind. */
  #cannotRewind = new Set<string>()
  /** The longest idle comes first. */
  #idle: { rewinder: Rewinder; paused: Promise<unknown> }[] = []

  constructor(private capacity = MOST_IDLE) {}

  /** Whether guests of this QEMU program are to be kept for another scenario. */
  mayRewind(program: string): boolean {
    const { KMODRIG_REWIND: setting = '' } = process.env
    if (!/^(|1|on|0|off|verbose)$/.test(setting))
      throw new UsageError(`KMODRIG_REWIND must be "on", "off" or "verbose", not "${setting}"`)
    return setting !== '0' && setting !== 'off' && !this.#cannotRewind.has(program)
  }

  /** Pauses a guest whose scenario is over. It does not keep this process alive, and dies with it. */
  park(rewinder: Rewinder): void {
    const { qemu } = rewinder
    const paused = qemu.qmp.execute('stop')
    paused.catch(() => {})
    qemu.hold(false)
    if (this.#idle.push({ rewinder, paused }) > this.capacity) this.#idle.shift()!.rewinder.qemu.kill()
  }

  /** A parked guest of this snapshot, pristine and running again; nothing where there is none, or any step fails. */
  async revive(key: string): Promise<{ rewinder: Rewinder; link: Link } | undefined> {
    const index = this.#idle.findLastIndex(({ rewinder }) => rewinder.snapshot.key === key)
    if (index < 0) return undefined
    const { rewinder, paused } = this.#idle.splice(index, 1)[0]!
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
      if (!(error instanceof NotThisTime) && qemu.running) this.#cannotRewind.add(shape.kernel.arch.qemu)
      if (process.env.KMODRIG_REWIND === 'verbose')
        process.stderr.write(`kmodrig: not rewound: ${errorMessage(error)}\n`)
      await qemu.stop()
      return undefined
    }
  }

  /** Ends the idle guests, and each that is given back from now on. */
  close(): void {
    this.capacity = 0
    for (const { rewinder } of this.#idle.splice(0)) rewinder.qemu.kill()
  }
}

/** A pool that is closed when this process exits. */
export function processPool(): GuestPool {
  const pool = new GuestPool()
  process.once('exit', () => pool.close())
  return pool
}
