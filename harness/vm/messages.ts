import type { Duplex } from 'node:stream'
import type { Wire } from './wire.js'

/** `enum frame_type` of images/agent/agent.h, which says what each frame holds. */
const CODES = {
  put: 1,
  run: 2,
  fence: 3,
  validate: 4,
  provided: 5,
  ping: 6,
  call: 7,
  done: 16,
  kmsg: 17,
  output: 18,
  loaded: 19,
  wanted: 20,
  error: 21,
}

export type FrameType = keyof typeof CODES

export type FrameListener = (type: FrameType, data: Buffer, id: number) => void

const HEADER = 12
const TYPES = new Map(Object.entries(CODES).map(([type, code]) => [code, type as FrameType]))

/** Messages to and from the guest's agent, on one SSH channel. */
export class FrameChannel {
  #unread: Buffer[] = []
  #unreadBytes = 0
  #needed = HEADER
  #outgoing: Buffer[] = []
  #lastId = 0
  /** The id of the last frame to go out, where that will be answered. */
  #lastRequest = 0
  /** The answer to this request proves that the guest has read so many bytes of the wire. */
  #receipt = { id: 0, bytes: 0 }
  #answers = new Map<number, (data: Buffer) => void>()

  constructor(
    private readonly stream: Duplex,
    private readonly wire: Wire,
    private readonly listener?: FrameListener,
  ) {
    stream.on('data', (chunk: Buffer) => this.#receive(chunk)).resume()
  }

  /** Frames sent in one turn share a write, since each SSH packet costs the guest a millisecond. */
  send(type: FrameType, data: Buffer = Buffer.alloc(0), id = 0): void {
    const header = Buffer.alloc(HEADER)
    header.writeUInt32LE(data.length, 0)
    header.writeUInt32LE(id, 4)
    header.writeUInt32LE(CODES[type], 8)
    this.#lastRequest = type === 'provided' ? 0 : id
    if (this.#outgoing.push(header, data) > 2) return
    process.nextTick(() => this.#flush())
  }

  /** Never settles if the guest dies or hangs: the caller holds the deadline. */
  request(type: FrameType, data?: Buffer): Promise<Buffer> {
    const id = ++this.#lastId
    this.send(type, data, id)
    return new Promise((resolve) => this.#answers.set(id, resolve))
  }

  #flush(): void {
    this.stream.write(Buffer.concat(this.#outgoing.splice(0)))
    // Where SSH's window held some of it back, the rest will add to the count, and the receipt falls short.
    this.#receipt = { id: this.#lastRequest, bytes: this.wire.position }
  }

  #receive(chunk: Buffer): void {
    this.#unread.push(chunk)
    this.#unreadBytes += chunk.length
    if (this.#unreadBytes < this.#needed) return

    let rest = Buffer.concat(this.#unread)
    for (;;) {
      this.#needed = HEADER + (rest.length < HEADER ? 0 : rest.readUInt32LE(0))
      if (rest.length < this.#needed) break
      const type = TYPES.get(rest.readUInt32LE(8))!
      this.#deliver(type, rest.subarray(HEADER, this.#needed), rest.readUInt32LE(4))
      rest = rest.subarray(this.#needed)
    }
    this.#unread = [rest]
    this.#unreadBytes = rest.length
  }

  #deliver(type: FrameType, data: Buffer, id: number): void {
    if (type !== 'done') return this.listener?.(type, data, id)
    if (id !== 0 && id === this.#receipt.id) this.wire.confirm(this.#receipt.bytes)
    this.#answers.get(id)?.(data)
    this.#answers.delete(id)
  }
}
