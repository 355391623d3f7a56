import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { isDeepStrictEqual } from 'node:util'
import { cached, MANIFEST } from '../host/cache.js'
import { EnvironmentError, errorMessage, saysDiskIsFull } from '../host/errors.js'
import { digest, fileStamp } from '../host/files.js'
import { shellQuote, tryTool } from '../host/process.js'
import { withProgress } from '../host/progress.js'
import { requireTool } from '../host/tools.js'
import { waitUntil } from '../host/wait.js'
import { bootCold } from './cold-boot.js'
import { qemuArguments, type Shape } from './command-line.js'
import { isAtRest, withFirstCpuAwake } from './device-state.js'
import { fileStamps, isStateless } from './devices.js'
import { capabilities, fork, MIGRATION_SECONDS, type Saved } from './fork.js'
import type { Login } from './login.js'
import { Qemu, ShortageError } from './qemu.js'
import { sshVersion } from './ssh.js'

export interface Snapshot extends Saved {
  key: string
  dir: string
  /** What the boot printed. */
  console: string
  /** Every CPU was idle, which a rewind needs. */
  atRest: boolean
}

/** What the cache records of one; nothing where the user's devices do not survive it. */
type Outcome = Pick<Snapshot, 'atRest'> | null

/** The guest booted, but this QEMU could not save it. */
export class SnapshotError extends EnvironmentError {}

const REST_TRIES = 40
const REST_MS = 30

let cpuModel: string | undefined

/** The same for machines that can share a snapshot. */
export function snapshotKey(shape: Shape): string {
  const { kernel, initramfs, extra } = shape
  // The guest calibrated its clock against this CPU, and a cache may travel between CI machines.
  cpuModel ??= os.cpus()[0]?.model
  const qemu = fileStamp(requireTool(kernel.arch.qemu))
  return digest([
    kernel.id,
    initramfs.id,
    qemuArguments(shape),
    fileStamps(extra),
    qemu,
    cpuModel,
    sshVersion(),
  ])
}

/**
 * Boots a machine of this shape, unless that was done before, and keeps it as it stands when ready.
 * Gives nothing where a device that the user added does not allow that.
 */
export async function takeSnapshot(shape: Shape): Promise<Snapshot | undefined> {
  const key = snapshotKey(shape)
  const label = [shape.kernel.release, shape.cmdline, ...shape.extra]
    .filter(Boolean)
    .join(' ')
    .replace(/^(.{70}).+/, '$1...')
  const { dir, value } = await cached({ kind: 'snapshots', key, label }, (dir) =>
    withProgress(`booting ${label} for a snapshot`, () => bootAndSave(shape, dir)),
  )
  if (!value) return undefined
  const read = (name: string): Buffer => fs.readFileSync(path.join(dir, name))
  try {
    const login = JSON.parse(read('login.json').toString()) as Login
    return {
      ...value,
      key,
      dir,
      ram: path.join(dir, 'ram'),
      state: read('state'),
      login,
      console: read('console').toString(),
    }
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error
    discard({ dir })
    return takeSnapshot(shape)
  }
}

/** Makes the next `takeSnapshot` boot afresh. */
export function discard({ dir }: Pick<Snapshot, 'dir'>): void {
  fs.rmSync(path.join(dir, MANIFEST), { force: true })
}

async function bootAndSave(shape: Shape, dir: string): Promise<Outcome> {
  const [ram, file] = [path.join(dir, 'ram'), path.join(dir, 'state')]
  const { qemu, login } = await bootCold(shape, async (asBooted) => {
    await reserve(ram, shape.memory)
    return new Qemu(shape.kernel.arch, qemuArguments(asBooted, { file: ram, shared: true }))
  })
  let state: Buffer | undefined
  let devices: unknown
  try {
    state = await qemu.during('the snapshot', MIGRATION_SECONDS, saveAtRest(qemu, shape.cpus, file))
    devices = await pciDevices(qemu)
  } catch (error) {
    if (error instanceof ShortageError) throw error
    if (shape.extra.length === 0) throw new SnapshotError(errorMessage(error))
  } finally {
    await qemu.stop()
  }
  // Only now is the login whole: the guest may have sent more while it was being saved.
  if (!state || (shape.extra.length > 0 && !(await survives(shape, { ram, state, login }, devices)))) {
    fs.rmSync(ram)
    return null
  }
  const atRest = isAtRest(state, shape.cpus)
  fs.writeFileSync(file, atRest ? withFirstCpuAwake(state, shape.cpus) : state)
  fs.writeFileSync(path.join(dir, 'login.json'), JSON.stringify(login), { mode: 0o600 })
  fs.writeFileSync(path.join(dir, 'console'), qemu.serial.read())
  await makeSparse(ram)
  return { atRest }
}

// QEMU migrates a device that has no saved state with no complaint. It comes back without its addresses.
async function survives(shape: Shape, saved: Saved, devices: unknown): Promise<boolean> {
  try {
    const { qemu } = await fork(shape, saved)
    return isDeepStrictEqual(await pciDevices(qemu).finally(() => qemu.stop()), devices)
  } catch (error) {
    // The answer is cached, so it must be about the devices.
    if (error instanceof ShortageError) throw error
    return false
  }
}

async function pciDevices(qemu: Qemu): Promise<unknown> {
  const buses =
    await qemu.qmp.execute<{ devices: { id: { vendor: number; device: number } }[] }[]>('query-pci')
  return buses.map(({ devices }) => devices.filter(({ id }) => !isStateless(id.vendor, id.device)))
}

async function saveAtRest(qemu: Qemu, cpus: number, file: string): Promise<Buffer> {
  await qemu.qmp.execute('migrate-set-capabilities', { capabilities })
  for (let tries = 1; ; tries++) {
    await sleep(REST_MS)
    const state = await saveDevices(qemu, file)
    if (tries === REST_TRIES || isAtRest(state, cpus)) return state
    await qemu.qmp.execute('cont')
  }
}

// A full disk would otherwise kill QEMU with SIGBUS. Where the file system cannot reserve, QEMU sizes the file.
async function reserve(file: string, mebibytes: number): Promise<void> {
  fs.rmSync(file, { force: true })
  const { stderr } = await tryTool('fallocate', ['--length', `${mebibytes}MiB`, file])
  if (saysDiskIsFull(stderr)) throw new EnvironmentError(`${file}: ${stderr}`)
}

// Most of the RAM is zeroes. `fallocate --dig-holes` would keep the blocks that were reserved and never written.
async function makeSparse(file: string): Promise<void> {
  const copy = `${file}.sparse`
  const { status } = await tryTool('cp', ['--sparse=always', '--reflink=never', file, copy])
  // With no room for a copy, the file just stays large.
  if (status === 0) fs.renameSync(copy, file)
  else fs.rmSync(copy, { force: true })
}

/** Leaves the guest paused. QEMU records it as running, so a fork needs no command to go on. */
export async function saveDevices(qemu: Qemu, file: string): Promise<Buffer> {
  // The name comes only once `cat` has written all of it, which may be after QEMU has said that it is done.
  const [draft, target] = [shellQuote(`${file}.part`), shellQuote(file)]
  fs.rmSync(file, { force: true })
  await qemu.qmp.execute('migrate', { uri: `exec:cat >${draft} && mv ${draft} ${target}` })
  const ended = async (): Promise<boolean> => {
    const { status } = await qemu.qmp.execute<{ status: string }>('query-migrate')
    if (status === 'failed') throw qemu.error('QEMU could not save the guest')
    return status === 'completed' && fs.existsSync(file)
  }
  await waitUntil(ended, MIGRATION_SECONDS * 1000)
  return fs.readFileSync(file)
}
