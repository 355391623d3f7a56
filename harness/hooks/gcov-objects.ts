// On a kernel without gcov, the hooks add up a module's counters, and the .gcda files are written here.
import { relocations, type Relocation } from '../inspect/relocations.js'
import { cString, type Elf, type ElfSection } from '../kbuild/elf.js'

/** What gcc has left in a module for one object file. */
export interface GcovObject {
  /** The path of its .gcda file. */
  data: string
  /** gcc's version, the stamp, and from gcc 12 a checksum. */
  header: number[]
  functions: {
    /** Its number, and its two checksums. */
    identity: number[]
    section: ElfSection
    offset: number
    count: number
    /** The number by which the hooks know its first counter. */
    first: number
  }[]
}

// Offsets in `struct gcov_info`, from its first merge function, and in `struct gcov_fn_info`.
const INFO = { version: -32, stamp: -16, checksum: -12, filename: -8 }
const FUNCTION = { identity: 8, count: 24, values: 32 }
const [MAGIC, TAG_FUNCTION, TAG_COUNTERS] = [0x67636461, 0x01000000, 0x01a10000]

export function findGcovObjects(elf: Elf): GcovObject[] {
  const pointers = relocations(elf, /^\.(ro)?data/).filter(({ kind }) => kind === 'pointer')
  const byPlace = new Map(pointers.map((each) => [`${each.section.name} ${each.offset}`, each]))
  const target = ({ symbol, addend }: Relocation): [ElfSection, number] => [
    symbol.section!,
    symbol.value + addend,
  ]
  const follow = ({ name }: ElfSection, offset: number): [ElfSection, number] | undefined => {
    const pointer = byPlace.get(`${name} ${offset}`)
    return pointer && target(pointer)
  }

  return pointers
    .filter(({ symbol }) => symbol.name === '__gcov_merge_add')
    .map(({ section, offset }) => {
      const word = (at: number): number => section.data.readUInt32LE(at)
      // The number of merge functions differs with gcc's version, but only the first is set.
      let list = offset + 8
      while (!follow(section, list)) list += 8
      const [table, start] = follow(section, list)!
      const functions = Array.from({ length: word(list - 8) }, (_, index) => {
        const [holder, at] = follow(table, start + 8 * index)!
        const read = (field: number): number => holder.data.readUInt32LE(at + field)
        const [values, first] = follow(holder, at + FUNCTION.values)!
        const identity = [0, 4, 8].map((field) => read(FUNCTION.identity + field))
        return { identity, section: values, offset: first, count: read(FUNCTION.count), first: 0 }
      })
      const [strings, name] = follow(section, offset + INFO.filename)!
      const version = word(offset + INFO.version)
      const header = [
        version,
        word(offset + INFO.stamp),
        ...(isRecent(version) ? [word(offset + INFO.checksum)] : []),
      ]
      return { data: cString(strings.data, name), header, functions }
    })
}

/** The .gcda file that the kernel would show for these counters. */
export function gcda({ header, functions }: GcovObject, counters: Map<number, bigint>): Buffer {
  const unit = isRecent(header[0]!) ? 4 : 1
  const words = functions.flatMap(({ identity, first, count }) => {
    const values = Array.from({ length: count }, (_, index) => counters.get(first + index) ?? 0n)
    const halves = values.flatMap((value) => [Number(value & 0xffffffffn), Number(value >> 32n)])
    return [TAG_FUNCTION, 3 * unit, ...identity, TAG_COUNTERS, 2 * count * unit, ...halves]
  })
  return Buffer.from(Uint32Array.from([MAGIC, ...header, ...words]).buffer)
}

// A version starts with "B2" for gcc 12, which added the checksum and gives lengths in bytes.
function isRecent(version: number): boolean {
  return version >>> 16 >= 0x4232
}
