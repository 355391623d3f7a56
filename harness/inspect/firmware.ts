// What a module's data says of the firmware that it is written for.
import type { BuiltModule } from '../kbuild/types.js'
import { elfOf, relocations } from './relocations.js'

/** One entry of a table of `struct dmi_system_id`: each field's number with its text. */
export type DmiEntry = [field: number, text: string][]

// These layouts are the same in every kernel. An entry has two pointers, four matches and another pointer.
const DMI = { entry: 344, firstMatch: 16, match: 80, matches: 4, lastField: 24 }
const ACPI_ENTRY_BYTES = 32
const ACPI_ID = /^([A-Z]{3}[\dA-F]{4}|[A-Z\d]{4}[\dA-F]{4}|[A-Z]{3,}\d+[A-Z]?)\0+$/i
const DATA = /\.(ro)?data(?!\.str)/

/** The first entry of each table. One that is copied onto the stack has no symbol, so this goes by their looks. */
export function dmiEntriesOf(module: BuiltModule): DmiEntry[] {
  return elfOf(module)
    .sections.filter(({ name }) => DATA.test(name) && !name.startsWith('.rela'))
    .flatMap(({ data }) => {
      const found: DmiEntry[] = []
      for (let [at, next] = [0, -1]; at + DMI.entry <= data.length; at = at < next ? next : at + 8) {
        const entry = dmiEntryAt(data, at)
        if (entry && at !== next) found.push(entry)
        if (entry) next = at + DMI.entry
      }
      return found
    })
}

/** The ids in each of its tables of `struct acpi_device_id`. */
export function acpiIdsOf(module: BuiltModule): string[][] {
  const tables = elfOf(module).symbols.flatMap(({ section, value, size }) => {
    if (!section || !DATA.test(section.name) || size % ACPI_ENTRY_BYTES || size <= ACPI_ENTRY_BYTES) return []
    const texts = Array.from({ length: size / ACPI_ENTRY_BYTES }, (_, index) =>
      section.data.toString(
        'latin1',
        value + index * ACPI_ENTRY_BYTES,
        value + index * ACPI_ENTRY_BYTES + 16,
      ),
    )
    const ids = texts.flatMap((text) => ACPI_ID.exec(text)?.[1]?.toUpperCase() ?? [])
    return /^\0+$/.test(texts.at(-1)!) && ids.length > 0 && ACPI_ID.test(texts[0]!) ? [ids] : []
  })
  return [...new Map(tables.map((ids) => [ids[0], ids])).values()]
}

/** Each text whose address its code takes, with the next of these functions that it calls. */
export function textsPassedTo(module: BuiltModule, callees: RegExp): [text: string, callee: string][] {
  const all = relocations(elfOf(module), /\.text/).sort((a, b) => a.offset - b.offset)
  return all.flatMap(({ kind, symbol, addend, section }, index) => {
    if (kind !== 'address' || !symbol.section?.name.includes('rodata')) return []
    const [{ data }, start] = [symbol.section, symbol.value + addend]
    const call = all.find(
      (each, at) =>
        at > index &&
        each.section === section &&
        each.kind === 'call' &&
        !/^__|mutex|^mem/.test(each.symbol.name),
    )
    return call && callees.test(call.symbol.name)
      ? [[data.toString('latin1', start, data.indexOf(0, start)), call.symbol.name]]
      : []
  })
}

/** The texts in each table of ids that a driver points to, with the names of that driver's functions. */
export function driverTablesOf(module: BuiltModule): { texts: string; functions: string[] }[] {
  const elf = elfOf(module)
  const pointers = relocations(elf, DATA).filter(({ kind }) => kind === 'pointer')
  const named = elf.symbols.filter(({ section, size }) => section && size > 0)
  return named.flatMap(({ section, value, size }) => {
    const targets = pointers
      .filter((at) => at.section === section && at.offset >= value && at.offset < value + size)
      .flatMap(
        ({ symbol, addend }) =>
          named.find((each) => each.section === symbol.section && each.value === symbol.value + addend) ?? [],
      )
    const functions = targets.filter((each) => each.section!.code).map(({ name }) => name)
    const tables = targets.filter((each) => !each.section!.code)
    const texts = tables
      .map((each) => each.section!.data.toString('latin1', each.value, each.value + each.size))
      .join('\0')
    return texts ? { texts, functions } : []
  })
}

function dmiEntryAt(data: Buffer, start: number): DmiEntry | undefined {
  if (!(data[start + DMI.firstMatch]! & 0x7f) || data.subarray(start, start + DMI.firstMatch).some(Boolean))
    return undefined
  const entry: DmiEntry = []
  for (let index = 0; index < DMI.matches; index++) {
    const at = start + DMI.firstMatch + index * DMI.match
    // The top bit asks for an exact match.
    const field = data[at]! & 0x7f
    const [, text] = /^([ -~]*)\0+$/.exec(data.toString('latin1', at + 1, at + DMI.match)) ?? []
    if (text === undefined || field > DMI.lastField || (!field && text)) return undefined
    if (field) entry.push([field, text])
  }
  return entry.some(([, text]) => text.length > 1) ? entry : undefined
}
