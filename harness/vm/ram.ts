import fs from 'node:fs'
import { readWhole, type Mapping, type ProcessMemory } from './process-memory.js'
import type { Qemu } from './qemu.js'
import { Qtest } from './qtest.js'

/** A stretch of the RAM file. */
interface Run {
  offset: number
  length: number
}

/** Where the guest sees such a stretch. */
interface Window extends Run {
  address: number
}

/** What this scenario did rules a rewind out. The next may be rewound again. */
export class NotThisTime extends Error {}

// Past this, a new QEMU is the quicker way, and the smaller.
const MOST_WRITTEN = 64 * 2 ** 20
const LONGEST_RUN = 2 ** 20
const scratch = Buffer.allocUnsafeSlow(LONGEST_RUN)

/** The RAM of a paused guest, which QEMU has mapped copy-on-write from the snapshot's file. */
export class GuestRam {
  /** The snapshot's pages that have been needed. Most scenarios write to the same few hundred. */
  #originals = new Map<number, Buffer>()

  private constructor(
    private readonly memory: ProcessMemory,
    private readonly mapping: Mapping,
    private readonly file: number,
    private readonly qtest: Qtest,
    private readonly windows: Window[],
    private readonly roms: Run[],
  ) {}

  /** `file` is the open RAM file. */
  static async open(qemu: Qemu, memory: ProcessMemory, file: number): Promise<GuestRam> {
    const { ino, size } = fs.fstatSync(file, { bigint: true })
    const mapping = memory
      .mappings()
      .find(({ inode, start, end }) => inode === ino && end - start === Number(size))
    if (mapping?.permissions !== 'rw-p') throw new Error("QEMU's mapping of the snapshot was not found")
    const [qtest, tree, roms] = await Promise.all([
      Qtest.open(qemu),
      qemu.monitor('info mtree -f'),
      qemu.monitor('info roms'),
    ])
    const windows = parseWindows(tree)
    return new GuestRam(memory, mapping, file, qtest, windows, parseRoms(roms, windows))
  }

  /** Puts back each page that differs from the snapshot. */
  async restore(): Promise<void> {
    const written = this.memory.writtenPages(this.mapping)
    // No guest runs without writing, so this host's pagemap does not tell.
    if (written.length === 0) throw new Error('/proc/PID/pagemap shows no written page')
    if (written.length * this.memory.pageSize > MOST_WRITTEN) throw new NotThisTime('too much was written')
    await this.#restore(written)
  }

  /** The same for what a reset of the machine writes to RAM, such as arm64's device tree. */
  async restoreAfterReset(): Promise<void> {
    const { pageSize } = this.memory
    const pages = new Set<number>()
    for (const { offset, length } of this.roms)
      for (let page = offset - (offset % pageSize); page < offset + length; page += pageSize) pages.add(page)
    await this.#restore([...pages].sort((a, b) => a - b))
  }

  async #restore(pages: number[]): Promise<void> {
    const { memory, mapping } = this
    const { pageSize } = memory
    const changed: number[] = []
    for (const { offset, length } of toRuns(pages, pageSize)) {
      memory.read(mapping.start + offset, scratch.subarray(0, length))
      for (let at = 0; at < length; at += pageSize)
        if (this.#original(offset + at).compare(scratch, at, at + pageSize) !== 0) changed.push(offset + at)
    }
    const runs = toRuns(changed, pageSize)
    // A write that QEMU knows of drops the translations of just those pages. Ours would leave them stale.
    await this.qtest.clear(runs.flatMap((run) => this.#addresses(run)))
    for (const { offset, length } of runs) {
      for (let at = 0; at < length; at += pageSize) this.#original(offset + at).copy(scratch, at)
      memory.write(mapping.start + offset, scratch.subarray(0, length))
    }
  }

  #original(offset: number): Buffer {
    let page = this.#originals.get(offset)
    if (!page)
      this.#originals.set(
        offset,
        (page = readWhole(this.file, Buffer.allocUnsafe(this.memory.pageSize), offset)),
      )
    return page
  }

  #addresses({ offset, length }: Run): { address: number; length: number }[] {
    const window = this.windows.find((each) => offset >= each.offset && offset < each.offset + each.length)
    if (!window) throw new NotThisTime('the firmware was written to')
    const here = Math.min(length, window.offset + window.length - offset)
    const rest = here < length ? this.#addresses({ offset: offset + here, length: length - here }) : []
    return [{ address: window.address + offset - window.offset, length: here }, ...rest]
  }
}

function toRuns(pages: number[], pageSize: number): Run[] {
  const runs: Run[] = []
  for (const offset of pages) {
    const last = runs.at(-1)
    if (last && last.offset + last.length === offset && last.length < LONGEST_RUN) last.length += pageSize
    else runs.push({ offset, length: pageSize })
  }
  return runs
}

function parseWindows(tree: string): Window[] {
  const view = tree.split('FlatView').find((text) => text.includes('AS "memory"')) ?? ''
  const rows = view.matchAll(/^ +(\w+)-(\w+) \(prio -?\d+, ram\): (?:\/objects\/)?ram(?: @(\w+))?\b/gm)
  return Array.from(rows, ([, first, last, offset = '0']) => ({
    address: parseInt(first!, 16),
    length: parseInt(last!, 16) - parseInt(first!, 16) + 1,
    offset: parseInt(offset, 16),
  }))
}

function parseRoms(text: string, windows: Window[]): Run[] {
  return Array.from(text.matchAll(/addr=(\w+) size=0x(\w+) mem=ram/g)).flatMap(([, start, size]) => {
    const address = parseInt(start!, 16)
    const window = windows.find((each) => address >= each.address && address < each.address + each.length)
    return window ? { offset: window.offset + address - window.address, length: parseInt(size!, 16) } : []
  })
}
