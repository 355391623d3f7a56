import { once } from 'node:events'
import { FD, qemuArguments, type Shape } from './command-line.js'
import { resumeLogin, type Login } from './login.js'
import { Qemu } from './qemu.js'
import type { Link } from './ssh.js'

/** A guest as it stood when it was ready. */
export interface Saved {
  /** The file that holds its RAM. */
  ram: string
  /** All else, as a migration stream. */
  state: Buffer
  login: Login
}

export const MIGRATION_SECONDS = 60

// RAM stays in its file, so only the devices' state is migrated.
export const capabilities = ['x-ignore-shared', 'events'].map((capability) => ({ capability, state: true }))

/** Starts a new QEMU from a snapshot. Its RAM is copy-on-write, so nothing that it does reaches another. */
export async function fork(
  shape: Shape,
  { ram, state, login }: Saved,
  more: string[] = [],
): Promise<{ qemu: Qemu; link: Link }> {
  const args = qemuArguments(shape, { file: ram, shared: false })
  const qemu = new Qemu(shape.kernel.arch, [...args, ...more, '-incoming', 'defer'], state)
  try {
    const restored = Promise.all([
      once(qemu.qmp, 'RESUME'),
      qemu.qmp.execute('migrate-set-capabilities', { capabilities }),
      qemu.qmp.execute('migrate-incoming', { uri: `fd:${FD.state}` }),
    ])
    const [link] = await qemu.during(
      'the restore',
      MIGRATION_SECONDS,
      Promise.all([resumeLogin(login), restored]),
    )
    link.wire.connect(qemu.port)
    return { qemu, link }
  } catch (error) {
    await qemu.stop()
    throw error
  }
}
