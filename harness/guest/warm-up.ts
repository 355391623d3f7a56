import type { Machine } from '../vm/machine.js'
import { Session } from './link/session.js'
import { runCommand } from './shell.js'

// What nearly every scenario does. A kernel that has this driver built in still starts the programs.
const EXERCISE =
  'rmmod virtio_rng; insmod /lib/kmodrig/boot/*virtio?rng*; cat /sys/module/printk/parameters/time'
const SECONDS = 60

/** Has a new QEMU translate the usual code, and gives it up to be rewound. Whatever goes wrong only costs the QEMU. */
export async function warmUp(machine: Machine): Promise<void> {
  const session = new Session(machine, { modules: [], sources: [], timeout: SECONDS, ignore: [], faults: [] })
  try {
    session.put([{ path: '/tmp/file', mode: 0o644, data: Buffer.alloc(8192) }])
    await runCommand(session, EXERCISE)
    await session.release()
  } catch {
    await session.stop()
  }
}
