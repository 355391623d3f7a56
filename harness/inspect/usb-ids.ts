// The tables of ids of a module's USB and HID drivers. Many modules have no aliases that would tell of them.
import { cString, type Elf, type ElfSymbol } from '../kbuild/elf.js'
import { relocations, type Relocation } from './relocations.js'

/** Each field is there only where the entry asks for it. */
export interface UsbId {
  vendor?: number
  product?: number
  release?: number
  deviceClass: (number | undefined)[]
  interfaceClass: (number | undefined)[]
  interfaceNumber?: number
}

export interface HidId {
  bus?: number
  group?: number
  vendor?: number
  product?: number
}

export interface IdTable<Id> {
  /** The name of the driver that points to it. */
  driver?: string
  ids: Id[]
}

const [USB_ID_BYTES, HID_ID_BYTES] = [32, 24]
const DATA = /^\.(ro)?data(?!.*\.str)|^\.(ref|init)\.(ro)?data/

export function usbTables(elf: Elf): IdTable<UsbId>[] {
  return findTables(elf, 'usb', USB_ID_BYTES, (entry) => {
    const flags = entry.readUInt16LE(0)
    if (flags > 0x7ff || entry.readUIntLE(18, 6) !== 0) return undefined
    const field = (bit: number, at: number, bytes = 1): number | undefined =>
      flags & (1 << bit) ? entry.readUIntLE(at, bytes) : undefined
    return {
      ...{ vendor: field(0, 2, 2), product: field(1, 4, 2), release: field(2, 6, 2) ?? field(3, 8, 2) },
      deviceClass: [0, 1, 2].map((index) => field(4 + index, 10 + index)),
      interfaceClass: [0, 1, 2].map((index) => field(7 + index, 13 + index)),
      interfaceNumber: field(10, 16),
    }
  })
}

export function hidTables(elf: Elf): IdTable<HidId>[] {
  return findTables(elf, 'hid', HID_ID_BYTES, (entry) => {
    const [bus, group] = [entry.readUInt16LE(0), entry.readUInt16LE(2)]
    const [vendor, product] = [4, 8].map((at) =>
      entry.readInt32LE(at) === -1 ? undefined : entry.readUInt32LE(at),
    )
    if (bus === 0 || (bus > 0xff && bus !== 0xffff) || Math.max(vendor ?? 0, product ?? 0) > 0xffff)
      return undefined
    return { bus: bus === 0xffff ? undefined : bus, group: group || undefined, vendor, product }
  })
}

/** A table is an array of such entries that ends in zeros, and that a driver points to or MODULE_DEVICE_TABLE() names. */
function findTables<Id>(
  elf: Elf,
  bus: string,
  size: number,
  read: (entry: Buffer) => Id | undefined,
): IdTable<Id>[] {
  const objects = elf.symbols.filter((each) => each.size > 0 && DATA.test(each.section?.name ?? ''))
  const pointers = relocations(elf, DATA).filter(({ kind }) => kind === 'pointer')
  const isAt = ({ section, value }: ElfSymbol, other: ElfSymbol, offset = 0): boolean =>
    section === other.section && value === other.value + offset
  const declared = new RegExp(`^__mod_(${bus}_.*_device_table|device_table_.*_${bus}__)`)

  const tables = objects.flatMap((object, index) => {
    if (object.size % size || objects.findIndex((other) => isAt(object, other)) < index) return []
    const entries = Array.from({ length: object.size / size }, (_, at) =>
      object.section!.data.subarray(object.value + at * size, object.value + (at + 1) * size),
    )
    const end = entries.findIndex((entry) => entry.every((byte) => byte === 0))
    const ids = entries.slice(0, Math.max(end, 0)).map(read)
    if (ids.length === 0 || ids.includes(undefined)) return []
    const pointer = pointers.find(({ symbol, addend }) => isAt(object, symbol, addend))
    const isDeclared = elf.symbols.some((each) => declared.test(each.name) && isAt(object, each))
    const driver = pointer && nameOfHolder(pointer, objects, pointers)
    return driver || isDeclared ? { driver, ids: ids as Id[], isDeclared } : []
  })
  const best = tables.some(({ isDeclared }) => isDeclared)
    ? tables.filter(({ isDeclared }) => isDeclared)
    : tables
  return best.map(({ driver, ids }) => ({ driver, ids }))
}

/** Both kinds of driver start with their name. */
function nameOfHolder(
  { section, offset }: Relocation,
  objects: ElfSymbol[],
  pointers: Relocation[],
): string | undefined {
  const holder = objects.find(
    (each) => each.section === section && offset > each.value && offset < each.value + each.size,
  )
  const first = holder && pointers.find((each) => each.section === section && each.offset === holder.value)
  const strings = first?.symbol.section
  return strings && !strings.code ? cString(strings.data, first.symbol.value + first.addend) : undefined
}
