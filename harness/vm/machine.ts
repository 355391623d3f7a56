import { errorMessage, UsageError } from '../host/errors.js'
import { buildInitramfs } from '../image/initramfs.js'
import type { Kernel } from '../kernel/kernel.js'
import { chooseAccelerator } from './accelerator.js'
import { bootCold } from './cold-boot.js'
import { qemuArguments, type Shape } from './command-line.js'
import { Qemu } from './qemu.js'
import { discard, fork, SnapshotError, takeSnapshot, type Snapshot } from './snapshot.js'
import type { Link } from './ssh.js'

export interface MachineOptions {
  cmdline?: string
  cpus?: number
  /** MiB. */
  memory?: number
  /** More arguments for QEMU. Not every device survives a snapshot, so these mean a cold boot. */
  qemu?: string[]
  /** Boot even where a snapshot would do. */
  cold?: boolean
  /** A path for QEMU's gdb server to listen on. */
  gdbSocket?: string
}

/** A running guest with an SSH connection. `qemu.stop()` ends it. */
export interface Machine extends Link {
  shape: Shape
  qemu: Qemu
  forked: boolean
  /** The console's output during the boot. */
  bootConsole: string
  /** Where the output after the boot starts, in `qemu.serial`. */
  consoleStart: number
}

const cannotFork = new WeakSet<Kernel>()
const bases = new WeakMap<Kernel, Promise<Pick<Shape, 'initramfs' | 'accelerator'>>>()

export async function startMachine(kernel: Kernel, options: MachineOptions = {}): Promise<Machine> {
  const shape = await shapeOf(kernel, options)
  const { qemu: extra = [], cold, gdbSocket } = options
  const gdb = gdbSocket ? ['-gdb', `unix:${gdbSocket.replaceAll(',', ',,')},server=on,wait=off`] : []

  const forked = cold || extra.length > 0 || cannotFork.has(kernel) ? undefined : await tryFork(shape, gdb)
  if (forked) return forked

  const start = (asBooted: Shape): Qemu =>
    new Qemu(kernel.arch, [...qemuArguments(asBooted), ...gdb, ...extra])
  const { qemu, link, stopRecording } = await bootCold(shape, start).catch((error) => {
    // QEMU starts a complaint about an argument with the argument.
    const refused = extra.some((word, index) =>
      errorMessage(error).includes(`: ${[word, extra[index + 1]].join(' ').trim()}: `),
    )
    throw refused ? new UsageError(errorMessage(error)) : error
  })
  stopRecording()
  const printed = qemu.serial.read()
  return {
    ...link,
    shape,
    qemu,
    forked: false,
    bootConsole: printed.toString(),
    consoleStart: printed.length,
  }
}

export async function shapeOf(kernel: Kernel, options: MachineOptions = {}): Promise<Shape> {
  if (!bases.has(kernel)) bases.set(kernel, prepare(kernel))
  const { cmdline = '', cpus = 1, memory = kernel.memory } = options
  return { kernel, ...(await bases.get(kernel)!), cmdline, cpus, memory }
}

async function tryFork(shape: Shape, extra: string[], secondTry = false): Promise<Machine | undefined> {
  let snapshot: Snapshot | undefined
  try {
    snapshot = await takeSnapshot(shape)
    const { link, ...forked } = await fork(shape, snapshot, extra)
    return { ...link, ...forked, shape, forked: true, consoleStart: 0 }
  } catch (error) {
    if (!snapshot && !(error instanceof SnapshotError)) throw error
    // It may be damaged in a way that its size did not show.
    if (snapshot) discard(snapshot)
    if (snapshot && !secondTry) return tryFork(shape, extra, true)
    cannotFork.add(shape.kernel)
    const reason = errorMessage(error).split('\nThe console ends')[0]
    process.stderr.write(`kmodrig: every guest will boot cold, as snapshots do not work here: ${reason}\n`)
    return undefined
  }
}

async function prepare(kernel: Kernel): Promise<Pick<Shape, 'initramfs' | 'accelerator'>> {
  return { accelerator: await chooseAccelerator(kernel), initramfs: await buildInitramfs(kernel) }
}
