import { once } from 'node:events'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { cached, MANIFEST } from '../host/cache.js'
import { EnvironmentError, errorMessage } from '../host/errors.js'
import { fileStamp } from '../host/files.js'
import { shellQuote, tryTool } from '../host/process.js'
import { withProgress } from '../host/progress.js'
import { requireTool } from '../host/tools.js'
import { bootCold } from './cold-boot.js'
import { FD, qemuArguments, type Shape } from './command-line.js'
import { resumeLogin, type Login } from './login.js'
import { Qemu } from './qemu.js'
import { sshVersion, type Link } from './ssh.js'

export interface Snapshot {
  dir: string
}

/** The guest booted, but this QEMU could not save it. */
export class SnapshotError extends EnvironmentError {}

const MIGRATION_SECONDS = 60

// RAM stays in its file, so only the devices' state is migrated.
const capabilities = ['x-ignore-shared', 'events'].map((capability) => ({ capability, state: true }))

let cpuModel: string | undefined

/** Boots a machine of this shape, unless that was done before, and keeps it as it stands when ready. */
export async function takeSnapshot(shape: Shape): Promise<Snapshot> {
  const { kernel, initramfs } = shape
  // The guest calibrated its clock against this CPU, and a cache may travel between CI machines.
  cpuModel ??= os.cpus()[0]?.model
  const qemu = fileStamp(requireTool(kernel.arch.qemu))
  const key = [kernel.id, initramfs.id, qemuArguments(shape), qemu, cpuModel, sshVersion()]
  const label = `${kernel.release} ${shape.cmdline}`.trimEnd().replace(/^(.{70}).+/, '$1...')
  return cached({ kind: 'snapshots', key, label }, (dir) =>
    withProgress(`booting ${label} for a snapshot`, () => bootAndSave(shape, dir)),
  )
}

/** Starts a new QEMU from a snapshot. Its RAM is copy-on-write, so nothing that it does reaches another. */
export async function fork(
  shape: Shape,
  { dir }: Snapshot,
  extra: string[],
): Promise<{ qemu: Qemu; link: Link; bootConsole: string }> {
  const login = JSON.parse(fs.readFileSync(path.join(dir, 'login.json'), 'utf8')) as Login
  const bootConsole = fs.readFileSync(path.join(dir, 'console'), 'utf8')
  const args = qemuArguments(shape, { file: path.join(dir, 'ram'), shared: false })
  const state = fs.readFileSync(path.join(dir, 'state'))
  const qemu = new Qemu(shape.kernel.arch, [...args, ...extra, '-incoming', 'defer'], state)
  try {
    const restored = Promise.all([
      once(qemu.qmp, 'RESUME'),
      qemu.qmp.execute('migrate-set-capabilities', { capabilities }),
      qemu.qmp.execute('migrate-incoming', { uri: `fd:${FD.state}` }),
    ])
    const steps = Promise.all([resumeLogin(qemu.port, login), restored])
    const [link] = await qemu.during('the restore', MIGRATION_SECONDS, steps)
    return { qemu, link, bootConsole }
  } catch (error) {
    await qemu.stop()
    throw error
  }
}

/** Makes the next `takeSnapshot` boot afresh. */
export function discard({ dir }: Snapshot): void {
  fs.rmSync(path.join(dir, MANIFEST), { force: true })
}

async function bootAndSave(shape: Shape, dir: string): Promise<null> {
  const ram = path.join(dir, 'ram')
  const { qemu, login } = await bootCold(shape, async (asBooted) => {
    await reserve(ram, shape.memory)
    return new Qemu(shape.kernel.arch, qemuArguments(asBooted, { file: ram, shared: true }))
  })
  try {
    await qemu
      .during('the snapshot', MIGRATION_SECONDS, saveDevices(qemu, path.join(dir, 'state')))
      .catch((error) => {
        throw new SnapshotError(errorMessage(error))
      })
    // QEMU's exit is not seen until the `cat` that shares its standard error has finished too.
    await qemu.qmp.execute('quit').catch(() => {})
  } finally {
    await qemu.stop()
  }
  // Only now is it whole: the guest may have sent more while it was being saved.
  fs.writeFileSync(path.join(dir, 'login.json'), JSON.stringify(login), { mode: 0o600 })
  fs.writeFileSync(path.join(dir, 'console'), qemu.serial.read())
  await makeSparse(ram)
  return null
}

// A full disk would otherwise kill QEMU with SIGBUS. Where the file system cannot reserve, QEMU sizes the file.
async function reserve(file: string, mebibytes: number): Promise<void> {
  fs.rmSync(file, { force: true })
  const { stderr } = await tryTool('fallocate', ['--length', `${mebibytes}MiB`, file])
  if (stderr.includes('No space left')) throw new EnvironmentError(`${file}: ${stderr}`)
}

// Most of the RAM is zeroes. `fallocate --dig-holes` would keep the blocks that were reserved and never written.
async function makeSparse(file: string): Promise<void> {
  const copy = `${file}.sparse`
  const { status } = await tryTool('cp', ['--sparse=always', '--reflink=never', file, copy])
  // With no room for a copy, the file just stays large.
  if (status === 0) fs.renameSync(copy, file)
  else fs.rmSync(copy, { force: true })
}

async function saveDevices(qemu: Qemu, file: string): Promise<void> {
  const finished = new Promise<void>((resolve, reject) => {
    qemu.qmp.on('MIGRATION', ({ status }: { status: string }) => {
      if (status === 'completed') resolve()
      if (status === 'failed') reject(qemu.error('QEMU could not save the guest'))
    })
  })
  await Promise.all([
    finished,
    qemu.qmp.execute('migrate-set-capabilities', { capabilities }),
    // QEMU stops the guest itself and records it as running, so a fork needs no command to go on.
    qemu.qmp.execute('migrate', { uri: `exec:cat >${shellQuote(file)}` }),
  ])
}
