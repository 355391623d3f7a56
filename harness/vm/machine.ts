import { errorMessage, UsageError } from '../host/errors.js'
import { lockInTurn } from '../host/lock.js'
import { buildInitramfs, withAddition, type Addition } from '../image/initramfs.js'
import type { Kernel } from '../kernel/kernel.js'
import { chooseAccelerator } from './accelerator.js'
import { bootCold } from './cold-boot.js'
import { qemuArguments, type Shape } from './command-line.js'
import { keptDisks, suitsSnapshots, withOverlays } from './devices.js'
import { fork } from './fork.js'
import { machineTree } from './machine-tree.js'
import { processPool, type GuestPool } from './pool.js'
import { Qemu, ShortageError } from './qemu.js'
import { Rewinder } from './rewind.js'
import { discard, snapshotKey, SnapshotError, takeSnapshot, type Snapshot } from './snapshot.js'
import type { Link } from './ssh.js'

export interface MachineOptions {
  cmdline?: string
  cpus?: number
  /** MiB. */
  memory?: number
  /** More arguments for QEMU. */
  qemu?: string[]
  /** Debian packages, by name. They bring the memory that they take. */
  packages?: string[]
  /** More files to boot with. */
  addition?: Addition
  /** Makes the device tree to boot with out of QEMU's own. Both are files. */
  deviceTree?: (machine: string) => Promise<string>
  /** Boot even where a snapshot would do. */
  cold?: boolean
  /** It is one scenario's among many: nothing that it writes to a disk lasts, and its QEMU may serve the next. */
  isolated?: boolean
  /** Where an isolated guest comes from and goes back to. By default, that is a pool that lasts as long as the process. */
  pool?: GuestPool
  /** A path for QEMU's gdb server to listen on. */
  gdbSocket?: string
}

/** A running guest with an SSH connection. `qemu.stop()` ends it. */
export interface Machine extends Link {
  shape: Shape
  qemu: Qemu
  origin: 'boot' | 'fork' | 'rewind'
  /** The console's output during the boot. */
  bootConsole: string
  /** Where the output after the boot starts, in `qemu.serial`. */
  consoleStart: number
  /** In place of `qemu.stop()`, where it is there: leaves the QEMU to be rewound. The wire must be drained. */
  recycle?: () => void
}

const defaultPool = processPool()
const bases = new WeakMap<Kernel, Promise<Pick<Shape, 'initramfs' | 'accelerator'>>>()

/** A pristine guest: a rewound one, else a new QEMU from a snapshot, else a cold boot. */
export async function startMachine(kernel: Kernel, options: MachineOptions = {}): Promise<Machine> {
  const shape = await shapeOf(kernel, options)
  const { cold, isolated, gdbSocket, pool = defaultPool } = options
  const { extra } = shape
  const gdb = gdbSocket ? ['-gdb', `unix:${gdbSocket.replaceAll(',', ',,')},server=on,wait=off`] : []
  // KVM translates nothing, so it has nothing to gain. A device of the user's may keep more than its state says.
  const rewinding =
    pool.mayRewind(kernel.arch.qemu) &&
    isolated &&
    shape.accelerator === 'tcg' &&
    gdb.length + extra.length === 0
  try {
    if (cold || pool.cannotFork.has(kernel) || !suitsSnapshots(extra)) return await boot(shape, gdb)
    const revived = rewinding ? await pool.revive(snapshotKey(shape)) : undefined
    if (revived) return { ...reusable(pool, revived.rewinder, revived.link), origin: 'rewind' }
    return (await tryFork(pool, shape, gdb, Boolean(rewinding))) ?? (await boot(shape, gdb))
  } catch (error) {
    // QEMU starts a complaint about an argument with the argument.
    const refused = extra.some(
      (word, index) =>
        errorMessage(error).includes(`: ${[word, extra[index + 1]].join(' ').trim()}: `) ||
        errorMessage(error).includes(`: ${word}: `),
    )
    throw refused ? new UsageError(errorMessage(error)) : error
  }
}

export async function shapeOf(kernel: Kernel, options: MachineOptions = {}): Promise<Shape> {
  if (!bases.has(kernel)) bases.set(kernel, prepare(kernel))
  const { cmdline = '', cpus = 1, memory = kernel.memory, qemu = [], isolated } = options
  const shape: Shape = {
    kernel,
    ...(await bases.get(kernel)!),
    cmdline,
    cpus,
    memory,
    extra: isolated ? withOverlays(qemu) : qemu,
  }
  if (options.addition) shape.initramfs = await withAddition(shape.initramfs, options.addition)
  if (options.packages?.length) {
    const { fetchPackages, withPackages } = await import('../image/packages.js')
    const archive = await fetchPackages(options.packages, kernel.arch)
    shape.initramfs = await withPackages(shape.initramfs, archive)
    // Twice, as the root file system may fill only half of it.
    shape.memory += Math.ceil(archive.size / 8) * 16
  }
  if (options.deviceTree) shape.dtb = await options.deviceTree(await machineTree(shape))
  return shape
}

async function boot(shape: Shape, gdb: string[]): Promise<Machine> {
  const start = (asBooted: Shape): Qemu => new Qemu(shape.kernel.arch, [...qemuArguments(asBooted), ...gdb])
  const unlock = await lockInTurn(keptDisks(shape.extra))
  const { qemu, link, stopRecording } = await bootCold(shape, start).catch((error) => {
    unlock()
    throw error
  })
  void qemu.exited.then(unlock)
  stopRecording()
  await qemu.serial.fetch()
  const printed = qemu.serial.read()
  return {
    ...link,
    shape,
    qemu,
    origin: 'boot',
    bootConsole: printed.toString(),
    consoleStart: printed.length,
  }
}

async function tryFork(
  pool: GuestPool,
  shape: Shape,
  gdb: string[],
  rewinding: boolean,
  secondTry = false,
): Promise<Machine | undefined> {
  let snapshot: Snapshot | undefined
  try {
    snapshot = await takeSnapshot(shape)
    if (!snapshot) return undefined
    const { qemu, link } = await fork(shape, snapshot, gdb)
    if (rewinding && snapshot.atRest) return reusable(pool, new Rewinder(qemu, shape, snapshot), link)
    return { ...link, shape, qemu, origin: 'fork', bootConsole: snapshot.console, consoleStart: 0 }
  } catch (error) {
    if (error instanceof ShortageError || (!snapshot && !(error instanceof SnapshotError))) throw error
    // It may be damaged in a way that its size did not show. It is not to blame where no guest starts at all.
    if (snapshot && !secondTry) await (await boot(shape, [])).qemu.stop()
    if (snapshot) discard(snapshot)
    if (snapshot && !secondTry) return tryFork(pool, shape, gdb, rewinding, true)
    pool.cannotFork.add(shape.kernel)
    const reason = errorMessage(error).split('\nThe console ends')[0]
    process.stderr.write(`kmodrig: every guest will boot cold, as snapshots do not work here: ${reason}\n`)
    return undefined
  }
}

function reusable(pool: GuestPool, rewinder: Rewinder, link: Link): Machine {
  const { shape, qemu, snapshot } = rewinder
  const recycle = (): void => {
    link.wire.cut()
    pool.park(rewinder)
  }
  return { ...link, shape, qemu, origin: 'fork', bootConsole: snapshot.console, consoleStart: 0, recycle }
}

async function prepare(kernel: Kernel): Promise<Pick<Shape, 'initramfs' | 'accelerator'>> {
  return { accelerator: await chooseAccelerator(kernel), initramfs: await buildInitramfs(kernel) }
}
