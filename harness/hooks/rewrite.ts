// Changes a .ko file without moving any of its code, so that its debug information still holds.
import type { Relocation } from '../inspect/relocations.js'
import type { Elf, ElfSection } from '../kbuild/elf.js'

/** What images/hooks/main.c is told of a module. */
export type Marker =
  | { kind: 'code' | 'counters'; section: ElfSection; offset: number; size: number; first: number }
  | { kind: 'call'; slot: number; symbol: number; behaviour: number }

export interface Changes {
  /** The calls that are to go to a stub. */
  calls: { relocation: Relocation; slot: number }[]
  markers: Marker[]
  /** The checksums of the helper's exports. Debian's kernels refuse an import that has none. */
  versions: Map<string, number>
  /** Gives an import's new name, if it has one. */
  rename: (name: string) => string | undefined
}

// As in images/hooks/hooks.h and main.c.
export const SLOTS = 2048
const STUB_BYTES = 12
const FIRST_STUB = 'kmodrig_first_stub'
const MARKER = 0xa7n
const KINDS = ['code', 'call', 'counters']

const HEADER = { table: 40, bytes: 64, offset: 24, size: 32, link: 40 }
const SYMBOL_BYTES = 24
const VERSION_BYTES = 64
const SHT_SYMTAB = 2
const SHN_ABS = 0xfff1
const GLOBAL = 0x10

/** `elf` is what `file` parses to. The sections that grow go at the end, after any signature, which no longer counts. */
export function rewrite(file: Buffer, elf: Elf, { calls, markers, versions, rename }: Changes): Buffer {
  const copy = Buffer.from(file)
  const headerOf = (index: number): number =>
    Number(copy.readBigUInt64LE(HEADER.table)) + index * HEADER.bytes
  const tableIndex = elf.sections.findIndex(({ type }) => type === SHT_SYMTAB)
  const namesIndex = copy.readUInt32LE(headerOf(tableIndex) + HEADER.link)
  const old = elf.sections[tableIndex]!.data
  const table = Buffer.concat([old], old.length + (1 + markers.length) * SYMBOL_BYTES)
  let names = elf.sections[namesIndex]!.data
  const setName = (index: number, name: string): void => {
    table.writeUInt32LE(names.length, index * SYMBOL_BYTES)
    names = Buffer.concat([names, Buffer.from(`${name}\0`)])
  }

  for (const [index, { name, imported }] of elf.symbols.entries()) {
    const renamed = imported && rename(name)
    if (renamed) setName(index, renamed)
  }
  const stubs = elf.symbols.length
  setName(stubs, FIRST_STUB)
  table[stubs * SYMBOL_BYTES + 4] = GLOBAL
  for (const [index, marker] of markers.entries())
    writeMarker(table.subarray((stubs + 1 + index) * SYMBOL_BYTES), marker, elf)
  for (const { relocation, slot } of calls) {
    const at = relocation.entry.byteOffset - file.byteOffset
    copy.writeUInt32LE(stubs, at + 12)
    copy.writeBigInt64LE(BigInt(relocation.addend + slot * STUB_BYTES), at + 16)
  }

  const parts: Buffer[] = [copy]
  for (const [index, data] of [
    [tableIndex, table] as const,
    [namesIndex, names] as const,
    ...withVersions(elf, versions),
  ]) {
    const end = parts.reduce((sum, { length }) => sum + length, 0)
    const padding = Buffer.alloc(-end & (VERSION_BYTES - 1))
    copy.writeBigUInt64LE(BigInt(end + padding.length), headerOf(index) + HEADER.offset)
    copy.writeBigUInt64LE(BigInt(data.length), headerOf(index) + HEADER.size)
    parts.push(padding, data)
  }
  return Buffer.concat(parts)
}

/** The sections of CONFIG_MODVERSIONS that the module has, by index, with these in front. */
function withVersions({ sections }: Elf, versions: Map<string, number>): [number, Buffer][] {
  const word = (value: number): Buffer => Buffer.from(Uint32Array.of(value).buffer)
  const forms: Record<string, (name: string, checksum: number) => Buffer> = {
    __versions: (name, checksum) =>
      Buffer.concat([word(checksum), word(0), Buffer.from(name)], VERSION_BYTES),
    __version_ext_crcs: (_, checksum) => word(checksum),
    __version_ext_names: (name) => Buffer.from(`${name}\0`),
  }
  return sections.flatMap(({ name, data }, index): [number, Buffer][] => {
    if (!Object.hasOwn(forms, name)) return []
    return [[index, Buffer.concat([...Array.from(versions, (pair) => forms[name]!(...pair)), data])]]
  })
}

function writeMarker(entry: Buffer, marker: Marker, { sections }: Elf): void {
  const [section, value, high, low] =
    marker.kind === 'call'
      ? [SHN_ABS, marker.behaviour, marker.symbol, marker.slot]
      : [sections.indexOf(marker.section), marker.offset, marker.size, marker.first]
  const kind = BigInt(KINDS.indexOf(marker.kind))
  entry.writeUInt16LE(section, 6)
  entry.writeBigUInt64LE(BigInt(value), 8)
  entry.writeBigUInt64LE((MARKER << 56n) | (kind << 48n) | (BigInt(high) << 24n) | BigInt(low), 16)
}
