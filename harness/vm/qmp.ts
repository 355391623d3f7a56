import { EventEmitter } from 'node:events'
import readline from 'node:readline'
import type { Duplex } from 'node:stream'
import { EnvironmentError } from '../host/errors.js'

interface Message {
  id?: number
  return?: unknown
  error?: { desc: string }
  event?: string
  data?: unknown
}

/** QEMU's control protocol. Its events are emitted under their own names. */
export class Qmp extends EventEmitter {
  #lastId = 0
  #closed = false
  #waiting = new Map<number, (message: Message) => void>()

  constructor(private readonly socket: Duplex) {
    super()
    const lines = readline.createInterface({ input: socket })
    lines.on('line', (line) => this.#receive(line)).on('error', () => socket.destroy())
    socket.on('close', () => {
      this.#closed = true
      for (const answer of this.#waiting.values()) answer({ error: { desc: 'QEMU has exited' } })
    })
    this.#write({ execute: 'qmp_capabilities' })
  }

  async execute<T = unknown>(command: string, args: object = {}): Promise<T> {
    if (this.#closed) throw new EnvironmentError(`QEMU has exited, so it cannot ${command}`)
    const id = ++this.#lastId
    this.#write({ execute: command, arguments: args, id })
    const message = await new Promise<Message>((resolve) => this.#waiting.set(id, resolve))
    this.#waiting.delete(id)
    if (message.error) throw new EnvironmentError(`QEMU refused ${command}: ${message.error.desc}`)
    return message.return as T
  }

  #write(message: object): void {
    this.socket.write(`${JSON.stringify(message)}\n`)
  }

  #receive(line: string): void {
    // A killed QEMU can leave half a line.
    if (!line.endsWith('}')) return
    const message = JSON.parse(line) as Message
    if (message.event) this.emit(message.event, message.data)
    else if (message.id) this.#waiting.get(message.id)?.(message)
  }
}
