/** The parts of a module's ELF file that kmodrig reads. */
export interface Elf {
  /** The name of an architecture, or the machine's number where kmodrig has none for it. */
  arch: string
  sections: ElfSection[]
  symbols: ElfSymbol[]
}

export interface ElfSection {
  name: string
  size: number
  code: boolean
  /** `sh_type` and `sh_info`. */
  type: number
  info: number
  data: Buffer
}

export interface ElfSymbol {
  name: string
  /** Absent for an undefined or absolute symbol. */
  section?: ElfSection
  value: number
  size: number
  /** Another module or the kernel must export it. */
  imported: boolean
}

const MACHINES: Record<number, string> = { 3: 'i386', 40: 'arm', 62: 'x86_64', 183: 'arm64', 243: 'riscv' }
const MAGIC = '\x7fELF'
const LITTLE_ENDIAN_64 = 0x0102
const RELOCATABLE = 1
const SECTION_BYTES = 64
const SYMBOL_BYTES = 24
const SHT_SYMTAB = 2
const SHT_NOBITS = 8
const SHF_EXECINSTR = 4
const STB_GLOBAL = 1

/** Gives nothing for a file that is not a whole relocatable object, and only `arch` for a 32-bit or big-endian one. */
export function parseElf(file: Buffer): Elf | undefined {
  try {
    if (!isElf(file)) return undefined
    const machine = file.readUInt16LE(18)
    const arch = MACHINES[machine] ?? `ELF machine ${machine}`
    if (file.readUInt16LE(4) !== LITTLE_ENDIAN_64) return { arch, sections: [], symbols: [] }
    return file.readUInt16LE(16) === RELOCATABLE ? { arch, ...readTables(file) } : undefined
  } catch (error) {
    if (error instanceof RangeError) return undefined
    throw error
  }
}

/** The string that starts at `offset`. */
export function cString(data: Buffer, offset: number): string {
  return data.toString('utf8', offset, data.indexOf(0, offset))
}

/** Every value of a key in the .modinfo section. */
export function modinfo(elf: Elf, key: string): string[] {
  const entries =
    elf.sections
      .find(({ name }) => name === '.modinfo')
      ?.data.toString()
      .split('\0') ?? []
  return entries.flatMap((entry) => (entry.startsWith(`${key}=`) ? entry.slice(key.length + 1) : []))
}

function readTables(file: Buffer): Pick<Elf, 'sections' | 'symbols'> {
  const headers = Array.from({ length: file.readUInt16LE(60) }, (_, index) => {
    const at = readWord(file, 40) + index * SECTION_BYTES
    const [type, start, size] = [file.readUInt32LE(at + 4), readWord(file, at + 24), readWord(file, at + 32)]
    if (type !== SHT_NOBITS && start + size > file.length) throw new RangeError('truncated section')
    return { at, type, size, data: file.subarray(start, type === SHT_NOBITS ? start : start + size) }
  })
  const strings = (index: number): Buffer => headers[index]?.data ?? Buffer.alloc(0)
  const sections = headers.map(({ at, type, size, data }) => ({
    name: cString(strings(file.readUInt16LE(62)), file.readUInt32LE(at)),
    code: (file.readUInt32LE(at + 8) & SHF_EXECINSTR) !== 0,
    type,
    info: file.readUInt32LE(at + 44),
    size,
    data,
  }))
  const table = headers.find(({ type }) => type === SHT_SYMTAB)
  if (!table) return { sections, symbols: [] }

  const names = strings(file.readUInt32LE(table.at + 40))
  const symbols = Array.from({ length: table.size / SYMBOL_BYTES }, (_, index) => {
    const entry = table.data.subarray(index * SYMBOL_BYTES)
    const section = entry.readUInt16LE(6)
    return {
      name: cString(names, entry.readUInt32LE(0)),
      section: section === 0 ? undefined : sections[section],
      value: readWord(entry, 8),
      size: readWord(entry, 16),
      imported: section === 0 && entry.readUInt8(4) >> 4 === STB_GLOBAL,
    }
  })
  return { sections, symbols }
}

function readWord(data: Buffer, offset: number): number {
  return Number(data.readBigUInt64LE(offset))
}

export function isElf(file: Buffer): boolean {
  return file.toString('latin1', 0, 4) === MAGIC
}
