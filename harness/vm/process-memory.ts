import fs from 'node:fs'

/** A line of /proc/PID/maps. */
export interface Mapping {
  start: number
  end: number
  permissions: string
  inode: bigint
  file: string
}

const AT_PAGESZ = 6n
// In the last byte of a page's entry in pagemap.
const PRESENT_OR_SWAPPED = 0xc0
const FROM_FILE = 0x20

/** The memory of a child process. Some hosts forbid this, and then the constructor or a write throws. */
export class ProcessMemory {
  readonly pageSize = hostPageSize()
  #memory: number
  #pagemap: number
  #entries = Buffer.alloc(0)

  constructor(private readonly pid: number) {
    this.#memory = fs.openSync(`/proc/${pid}/mem`, 'r+')
    try {
      this.#pagemap = fs.openSync(`/proc/${pid}/pagemap`, 'r')
    } catch (error) {
      fs.closeSync(this.#memory)
      throw error
    }
  }

  mappings(): Mapping[] {
    const rows = fs
      .readFileSync(`/proc/${this.pid}/maps`, 'utf8')
      .matchAll(/^(\w+)-(\w+) (\S+) \S+ \S+ (\d+) *(.*)$/gm)
    return Array.from(rows, ([, start, end, permissions, inode, file]) => ({
      start: parseInt(start!, 16),
      end: parseInt(end!, 16),
      permissions: permissions!,
      inode: BigInt(inode!),
      file: file!,
    }))
  }

  /** The offsets of the pages of a private mapping that the process has ever written to, in order. */
  writtenPages({ start, end }: Mapping): number[] {
    const bytes = ((end - start) / this.pageSize) * 8
    if (this.#entries.length !== bytes) this.#entries = Buffer.alloc(bytes)
    const entries = readWhole(this.#pagemap, this.#entries, (start / this.pageSize) * 8)
    const offsets: number[] = []
    for (let at = 7; at < bytes; at += 8) {
      const flags = entries[at]!
      if (flags & PRESENT_OR_SWAPPED && !(flags & FROM_FILE)) offsets.push((at >> 3) * this.pageSize)
    }
    return offsets
  }

  read(address: number, into: Buffer): Buffer {
    return readWhole(this.#memory, into, address)
  }

  write(address: number, data: Buffer): void {
    if (fs.writeSync(this.#memory, data, 0, data.length, address) < data.length)
      throw new Error('a short write')
  }

  close(): void {
    fs.closeSync(this.#memory)
    fs.closeSync(this.#pagemap)
  }
}

export function readWhole(fd: number, into: Buffer, position: number): Buffer {
  if (fs.readSync(fd, into, 0, into.length, position) < into.length) throw new Error('a short read')
  return into
}

function hostPageSize(): number {
  const vector = fs.readFileSync('/proc/self/auxv')
  let at = 0
  while (vector.readBigUInt64LE(at) !== AT_PAGESZ) at += 16
  return Number(vector.readBigUInt64LE(at + 8))
}
