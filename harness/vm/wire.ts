import { Duplex } from 'node:stream'

/** The SSH client's socket. It counts what the client writes, and drops it while it is not connected to a port. */
export class Wire extends Duplex {
  written = 0
  /** How much of that the guest is known to have read. */
  confirmed = 0
  #port: Duplex | undefined
  #onData = (data: Buffer): void => void this.push(data)
  #onClose = (): void => void this.push(null)

  /** True where nothing is on its way to the guest. */
  get drained(): boolean {
    return this.confirmed === this.written
  }

  /** The guest has read all that was written so far. */
  connect(port: Duplex): void {
    this.#port = port
    this.confirmed = this.written
    if (port.destroyed) this.destroy()
    port.on('data', this.#onData).on('close', this.#onClose)
    this.on('end', () => this.destroy())
  }

  /** Ends the connection without a word to the guest. What still comes from the port is dropped. */
  cut(): void {
    this.#port?.off('data', this.#onData).off('close', this.#onClose).resume()
    this.#port = undefined
    this.destroy()
  }

  override _read(): void {}

  override _write(data: Buffer, _encoding: string, done: () => void): void {
    this.written += data.length
    this.#port?.write(data)
    done()
    this.emit('written')
  }
}
