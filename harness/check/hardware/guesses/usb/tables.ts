// Which of the modules' USB or HID drivers want a device, and which of their ids to try.
import { elfOf } from '../../../../inspect/relocations.js'
import type { IdTable } from '../../../../inspect/usb-ids.js'
import type { Elf } from '../../../../kbuild/elf.js'
import type { BuiltModule } from '../../../../kbuild/types.js'
import type { Clues } from '../guess.js'

// pid.codes keeps these for tests.
export const ANY_IDS = { vendor: 0x1209, product: 0x0001 }

/** None where the user has given a device of this kind, by any means. */
export function idleTables<Id>(
  { modules, bare, others }: Clues,
  bus: 'usb' | 'hid',
  registers: RegExp,
  read: (elf: Elf) => IdTable<Id>[],
): (IdTable<Id> & { module: BuiltModule })[] {
  if (!bare.loads || others.some((device) => device.bus === bus)) return []
  return modules
    .filter(({ imports }) => imports.some((symbol) => registers.test(symbol)))
    .flatMap((module) => read(elfOf(module)).map((table) => ({ ...table, module })))
    .filter(
      ({ driver }) =>
        !bare.bindings.some((binding) => binding.bus === bus && (binding.driver === driver || !driver)),
    )
}

/** A table may start with the devices that its driver refuses, or with an odd one. */
export function spread<Id>(ids: Id[]): Id[] {
  return [...new Set([0, ids.length - 1, ids.length >> 1, 1])].flatMap((index) => ids[index] ?? [])
}
