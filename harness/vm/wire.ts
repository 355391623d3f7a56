import { Duplex } from 'node:stream'

// images/agent/packets.c is the other end, and explains the layout.
const MARKS = { head: 0x6b6d7268, tail: 0x6b6d7274 }
const LONGEST = 32768
// SSH's windows let far less than this be on its way.
const MOST_KEPT = 16 * 2 ** 20

/** The SSH client's socket. It counts what the client writes, and drops it while it is not connected to a port. */
export class Wire extends Duplex {
  written = 0
  #resent = 0
  #confirmed = 0
  /** The packets that the guest may not have read, each with the `position` that it first ended at. */
  #kept: { packet: Buffer; end: number }[] = []
  #port: Duplex | undefined
  #onData = (data: Buffer): void => void this.push(data)
  #onClose = (): void => void this.push(null)

  /** Grows with all that is sent, for the first time or again. */
  get position(): number {
    return this.written + this.#resent
  }

  /** True where nothing is on its way to the guest. */
  get drained(): boolean {
    return this.#confirmed === this.position
  }

  /** The guest has read all that was written so far. */
  connect(port: Duplex): void {
    this.#port = port
    this.confirm(this.position)
    if (port.destroyed) this.destroy()
    port.on('data', this.#onData).on('close', this.#onClose)
    this.on('end', () => this.destroy())
  }

  /** Notes that the guest has read up to a `position`. */
  confirm(position: number): void {
    this.#confirmed = Math.max(this.#confirmed, position)
    this.#forget(this.#confirmed)
  }

  /** Sends again what may have been lost in a reset of the guest's port. The guest skips what it has had. */
  resend(): void {
    for (const { packet } of this.#kept) {
      this.#resent += packet.length
      this.#port?.write(packet)
    }
  }

  /** Ends the connection without a word to the guest. What still comes from the port is dropped. */
  cut(): void {
    this.#port?.off('data', this.#onData).off('close', this.#onClose).resume()
    this.#port = undefined
    this.destroy()
  }

  override _read(): void {}

  override _write(data: Buffer, _encoding: string, done: () => void): void {
    for (let at = 0; at < data.length; at += LONGEST) {
      const part = data.subarray(at, at + LONGEST)
      const packet = toPacket(part, this.written)
      this.written += part.length
      this.#kept.push({ packet, end: this.position })
      this.#port?.write(packet)
    }
    this.#forget(this.position - MOST_KEPT)
    done()
    this.emit('written')
  }

  #forget(position: number): void {
    while (this.#kept[0] && this.#kept[0].end <= position) this.#kept.shift()
  }
}

function toPacket(data: Buffer, offset: number): Buffer {
  const [head, tail] = [Buffer.alloc(12), Buffer.alloc(8)]
  head.writeUInt32LE(MARKS.head)
  head.writeUInt32LE(offset >>> 0, 4)
  head.writeUInt16LE(data.length, 8)
  head.writeUInt16LE(data.length ^ 0xffff, 10)
  tail.writeUInt32LE(MARKS.tail)
  tail.writeUInt32LE(offset >>> 0, 4)
  return Buffer.concat([head, data, tail])
}
