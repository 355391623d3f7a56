import { packageFile } from '../host/paths.js'
import { buildModules } from '../kbuild/build.js'
import type { ElfSymbol } from '../kbuild/elf.js'
import type { BuiltModule } from '../kbuild/types.js'
import type { Kernel } from '../kernel/kernel.js'
import { elfOf, relocations, type Relocation } from './relocations.js'

/** A variable that has the size of one of the kernel's tables of handlers, and points to functions. */
export interface Table {
  module: BuiltModule
  variable: ElfSymbol
  /** Such as `file_operations`. */
  type: string
  /** By member: the symbol that it starts out with. Only the members of images/layouts are here. */
  members: Record<string, string | undefined>
}

export interface Handlers {
  tables: Table[]
  /** The functions that some table points to. */
  tabled: string[]
  /** Those whose address is taken in any other way: in a larger structure, or by code that fills a table in. */
  loose: string[]
}

interface Layout {
  type: string
  size: number
  offsets: [member: string, offset: number][]
}

/** The functions of the modules that the kernel can be given to call. */
export async function findHandlers(modules: BuiltModule[], kernel: Kernel): Promise<Handlers> {
  const found: Handlers = { tables: [], tabled: [], loose: [] }
  let layouts: Layout[] | undefined
  for (const module of modules) {
    const elf = elfOf(module)
    const functions = new Map(
      elf.symbols.flatMap((each) =>
        each.section?.code && each.size > 0 ? [[`${each.section.name} ${each.value}`, each.name]] : [],
      ),
    )
    const functionOf = ({ symbol, addend }: Relocation): string | undefined =>
      functions.get(`${symbol.section?.name} ${symbol.value + addend}`)
    const pointers = relocations(elf, /\.(text|data|rodata)/).filter(({ kind }) => kind && kind !== 'call')
    const loose = new Set(pointers.filter(functionOf))
    if (loose.size > 0) layouts ??= await readLayouts(kernel)

    for (const variable of elf.symbols.filter(({ section }) => section && !section.code)) {
      for (const { type, offsets } of layouts?.filter(({ size }) => size === variable.size) ?? []) {
        const { section, value, size } = variable
        const slots = pointers.filter(
          (at) => at.section === section && at.offset >= value && at.offset < value + size,
        )
        if (!slots.some(functionOf)) continue
        const members = offsets.map(([member, offset]) => {
          const slot = slots.find((each) => each.offset === value + offset)
          return [member, slot && (functionOf(slot) ?? slot.symbol.name)]
        })
        found.tables.push({ module, variable, type, members: Object.fromEntries(members) })
        for (const slot of slots) if (loose.delete(slot)) found.tabled.push(functionOf(slot)!)
      }
    }
    found.loose.push(...new Set(Array.from(loose, (pointer) => functionOf(pointer)!)))
  }
  return found
}

async function readLayouts(kernel: Kernel): Promise<Layout[]> {
  const { modules } = await buildModules([packageFile('images/layouts/layouts.c')], kernel)
  const symbols = elfOf(modules[0]!).symbols.map(({ name, size }) => ({ words: name.split('__'), size }))
  return symbols
    .filter(({ words: [first] }) => first === 'size')
    .map(({ words: [, type], size }) => ({
      type: type!,
      size,
      offsets: symbols
        .filter(({ words }) => words[0] === 'slot' && words[1] === type)
        .map(({ words, size }) => [words[2]!, size - 1]),
    }))
}
