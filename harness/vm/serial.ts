import fs from 'node:fs'
import os from 'node:os'
import { EnvironmentError } from '../host/errors.js'
import { namelessFile } from '../host/files.js'

/**
 * The serial port's output, in a file that has no name. QEMU writes each byte before the guest goes on,
 * so once the guest has answered, everything that it printed is here. A pipe could not promise that.
 */
export class SerialFile {
  readonly fd = namelessFile()
  #last: Buffer | undefined

  get size(): number {
    return this.#last?.length ?? fs.fstatSync(this.fd).size
  }

  read(from = 0, most = Infinity): Buffer {
    if (this.#last) return this.#last.subarray(from, from + most)
    const data = Buffer.alloc(Math.max(0, Math.min(this.size - from, most)))
    return data.subarray(0, fs.readSync(this.fd, data, 0, data.length, from))
  }

  /** QEMU drops what it cannot write, which would pass for a line that the console filtered. */
  checkRoom(): void {
    const { bavail, blocks } = fs.statfsSync(os.tmpdir())
    if (bavail > 0 || blocks === 0) return
    throw new EnvironmentError(
      `the disk is full: ${os.tmpdir()} has no room for the guest's console. Free some space, or set TMPDIR.`,
    )
  }

  /** QEMU appends, so it goes on from the new end. */
  clear(): void {
    fs.ftruncateSync(this.fd)
  }

  /** The first `keep` bytes can still be read afterwards. */
  close(keep: number): void {
    if (this.#last) return
    this.#last = this.read(0, keep)
    fs.closeSync(this.fd)
  }
}
