import type { BuiltModule } from '../kbuild/types.js'
import { elfOf, relocations, type Relocation } from './relocations.js'

/** The ways in which a module may take part in a suspend of the whole system. */
export interface PowerCallbacks {
  notifier: boolean
  /** It has a `struct dev_pm_ops` with more than runtime PM. */
  table: boolean
  /** It hands out a function that is named for it, as to a bus or a subsystem with callbacks of its own. */
  named: boolean
}

// A dev_pm_ops is 23 pointers to functions in every kernel. These are prepare, complete, and each phase of suspend and resume.
const TABLE_BYTES = 23 * 8
const SYSTEM_SLOTS = [0, 1, 2, 3, 8, 9, 14, 15]
const NAMED = /^(?!.*(runtime|rpm)).*(suspend|resume)/

export function findPowerCallbacks(module: BuiltModule): PowerCallbacks {
  const elf = elfOf(module)
  const taken = relocations(elf, /\.(text|data|rodata)/).filter(({ kind }) => kind && kind !== 'call')
  const places = new Set(
    taken.map(({ symbol, addend }) => `${symbol.section?.name} ${symbol.value + addend}`),
  )
  const handedOut = elf.symbols.filter(
    ({ section, value, size }) => section && size > 0 && places.has(`${section.name} ${value}`),
  )
  const isFunction = ({ symbol }: Relocation): boolean => symbol.imported || Boolean(symbol.section?.code)
  return {
    notifier: module.imports.includes('register_pm_notifier'),
    named: handedOut.some(({ section, name }) => section!.code && NAMED.test(name)),
    table: handedOut.some(({ section, value, size }) => {
      if (section!.code || size !== TABLE_BYTES) return false
      const slots = taken.filter(
        (at) => at.section === section && at.offset >= value && at.offset < value + size,
      )
      return (
        slots.every(isFunction) && slots.some(({ offset }) => SYSTEM_SLOTS.includes((offset - value) / 8))
      )
    }),
  }
}
