import type { Qmp } from './qmp.js'

export const CONSOLE_LIMIT = 64 * 2 ** 20
/** A quarter of a minute of the fastest console. */
const RING_BYTES = 16 * 2 ** 20

/** The arguments that give a guest this console. */
export const SERIAL_ARGUMENTS = [
  '-chardev',
  `ringbuf,id=console,size=${RING_BYTES}`,
  '-serial',
  'chardev:console',
]

/**
 * The serial port's output. QEMU puts each byte into a ring before the guest goes on, so once the guest has answered,
 * `fetch()` brings everything that it printed. A pipe could not promise that, and a file costs a system call a byte.
 */
export class Serial {
  /** More came than the limit or the ring allows, so some is missing. */
  overflowed = false
  #data = Buffer.alloc(0)
  #size = 0

  constructor(private readonly qmp: Qmp) {}

  get size(): number {
    return this.#size
  }

  /** Takes in what QEMU holds. One that has exited gives nothing. */
  async fetch(): Promise<void> {
    const request = { device: 'console', size: RING_BYTES, format: 'base64' }
    const fresh = Buffer.from(
      await this.qmp.execute<string>('ringbuf-read', request).catch(() => ''),
      'base64',
    )
    const size = Math.min(this.#size + fresh.length, CONSOLE_LIMIT)
    this.overflowed ||= fresh.length === RING_BYTES || size < this.#size + fresh.length
    if (size > this.#data.length) this.#data = Buffer.concat([this.#data], Math.min(2 * size, CONSOLE_LIMIT))
    fresh.copy(this.#data, this.#size)
    this.#size = size
  }

  read(from = 0, most = Infinity): Buffer {
    return this.#data.subarray(from, Math.min(this.#size, from + most))
  }

  /** Forgets all that has been printed so far. */
  async clear(): Promise<void> {
    await this.fetch()
    this.#data = Buffer.alloc(0)
    this.#size = 0
    this.overflowed = false
  }
}
