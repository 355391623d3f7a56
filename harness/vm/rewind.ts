import fs from 'node:fs'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { namelessFile } from '../host/files.js'
import type { Shape } from './command-line.js'
import { forRewind, savedTicks } from './device-state.js'
import { ProcessMemory } from './process-memory.js'
import { SNAPSHOT_NAME, snapshotImage } from './qcow2.js'
import type { Qemu } from './qemu.js'
import { GuestRam, NotThisTime } from './ram.js'
import type { Snapshot } from './snapshot.js'
import { findTickLimit } from './ticks.js'

const TRIES = 50

/** Puts a fork back to its snapshot in place, so that QEMU keeps the code that it has translated. */
export class Rewinder {
  /** Opened at once, as another run may replace the snapshot. */
  #ramFile: number
  #memory: ProcessMemory | undefined
  #ram: GuestRam | undefined
  #resetTicks: (() => void) | undefined

  constructor(
    readonly qemu: Qemu,
    readonly shape: Shape,
    readonly snapshot: Snapshot,
  ) {
    this.#ramFile = fs.openSync(snapshot.ram, 'r')
    void qemu.exited.then(() => {
      fs.closeSync(this.#ramFile)
      this.#memory?.close()
    })
  }

  /** The guest must be paused, and have read all that was sent to it. It stays paused. */
  async rewind(): Promise<void> {
    const { qemu, shape, snapshot } = this
    const memory = (this.#memory ??= new ProcessMemory(qemu.pid!))
    const ram = (this.#ram ??= await this.#setUp(memory))
    const cleared = qemu.serial.clear()
    const received = await this.#silence()
    // In this order, as the virtio devices check their state against their rings.
    await ram.restore()
    // Never twice before the guest runs again: arm64's flash would then have QEMU call a handler that it has freed.
    const complaint = await qemu.monitor(`loadvm ${SNAPSHOT_NAME}`)
    if ((await this.#received()) !== received) throw new NotThisTime('the guest sent more')
    if (complaint) throw new Error(complaint.trim())
    await ram.restoreAfterReset()
    await cleared
    if (shape.kernel.arch.name === 'x86_64')
      (this.#resetTicks ??= findTickLimit(memory, savedTicks(snapshot.state) ?? 0n))()
  }

  async #setUp(memory: ProcessMemory): Promise<GuestRam> {
    const { qemu, shape, snapshot } = this
    const image = namelessFile()
    try {
      fs.writeFileSync(image, snapshotImage(forRewind(snapshot.state, shape.cpus, shape.kernel.arch.flash)))
      const file = { driver: 'file', filename: `/proc/${process.pid}/fd/${image}`, locking: 'off' }
      const cache = { direct: false, 'no-flush': true }
      await qemu.qmp.execute('blockdev-add', {
        driver: 'qcow2',
        'node-name': 'kmodrig',
        cache,
        file: { ...file, cache },
      })
    } finally {
      fs.closeSync(image)
    }
    return GuestRam.open(qemu, memory, this.#ramFile)
  }

  // QEMU goes on sending what a paused guest has queued, and notes that in the guest's RAM.
  async #silence(): Promise<number> {
    for (let tries = 0; tries < TRIES; tries++) {
      const before = await this.#received()
      // An answer takes QEMU's main loop more turns than a send does.
      await this.qemu.qmp.execute('query-status')
      if ((await this.#received()) === before) return before
    }
    throw new NotThisTime('the guest does not stop sending')
  }

  // What QEMU wrote to the port before its last answer has been read by the end of that turn.
  async #received(): Promise<number> {
    await nextTurn()
    return this.qemu.port.bytesRead
  }
}
