// ACPI devices. Every text of the modules that could name a method becomes one.
import type { PciCard } from '../../../devices/card.js'
import type { AcpiDevice, Method } from '../../../devices/firmware.js'
import { ACPI_PATH, EC_ID } from '../../../devices/kinds/acpi.js'
import { fullPath } from '../../../devices/kinds/methods.js'
import { isMadeUp } from '../../../devices/kinds/pci.js'
import { acpiIdsOf, textsPassedTo } from '../../../inspect/firmware.js'
import { stringsOf } from '../../../inspect/strings.js'
import { idleDrivers, matchFor } from './drivers.js'
import { getsFurther, isBound, isRefused } from './firmware.js'
import type { Clues, Guess, Proposal } from './guess.js'
import { withOtherShapes } from './shapes.js'

const EVALUATES =
  /^acpi_(evaluate_|execute_simple_method|has_method|get_handle|check_dsm|install_notify_handler)/
const REGISTERS = /^_*acpi_bus_register_driver$/
const ON_PLATFORM = /^__platform_(driver_register|driver_probe|register_drivers)$/
const LOOKS_FOR = /^acpi_(dev_(found|present|get_first_match_dev)|get_devices)$/
// The kernel runs these itself, and would act on their answers.
const KERNELS_OWN =
  /(^|\.)_(STA|[HCU]ID|ADR|[CPS]RS|DS[DW]|P[SR].|EJ.|S.[DW]|LCK|RMV|DEP|CLS|SUB|STR|INI|REG|PLD|DCK|DO[SD]|BC[ML]|ROM|OS[CI]|GPE|SB_?|TZ_?)$/
const MOST = { tables: 6, ids: 3, methods: 150 }

export const acpi: Guess = {
  imports: new RegExp([EVALUATES, REGISTERS, ON_PLATFORM, LOOKS_FOR].map(({ source }) => source).join('|')),
  propose(clues) {
    const { modules, others, imports, bare } = clues
    const isNew = (id: string): boolean => !others.some((other) => other.bus === 'acpi' && other.id === id)
    const driver = driverOf(clues)
    const methods = methodsOf(clues)
    const [paths, names] = [true, false].map((rooted) =>
      methods.filter(({ name }) => name.startsWith('\\') === rooted),
    )
    const withNames = (id: string): AcpiDevice => ({ bus: 'acpi', id, methods: names! })
    const passive = (device: AcpiDevice): Proposal => ({
      menu: [device],
      refine: withOtherShapes,
      until: getsFurther(clues),
    })

    const tables = driver
      ? modules
          .flatMap(acpiIdsOf)
          .filter((ids) => ids.every(isNew))
          .slice(0, MOST.tables)
      : []
    const named = isRefused(bare)
      ? modules.flatMap((module) => textsPassedTo(module, LOOKS_FOR)).map(([id]) => id)
      : []
    const present = [
      ...(imports.includes('ec_get_handle') && names!.length > 0 ? [EC_ID] : []),
      ...named.slice(0, 2),
    ]
    const placed = others.some((other) => other.bus === 'acpi' && !other.id)
    const wantsPaths =
      paths!.length > 0 && !placed && (tables.length > 0 || isRefused(bare) || others.length > 0)
    return [
      ...(wantsPaths ? [passive({ bus: 'acpi', path: '\\_SB', methods: paths! })] : []),
      ...[...new Set(present)]
        .filter((id) => /^[A-Z\d]{4,9}$/.test(id) && isNew(id) && !tables.flat().includes(id))
        .map((id) => passive(withNames(id))),
      ...tables.map((ids): Proposal => ({
        driver,
        menu: ids.slice(0, MOST.ids).map(withNames),
        refine: withOtherShapes,
        until: (attempt) => isBound(attempt.devices.at(-1)!, attempt),
      })),
    ]
  },
}

/** A driver may call the methods of its PCI card, as those for a laptop's second GPU do. */
export const companion: Guess = {
  imports: EVALUATES,
  propose(clues) {
    const card = clues.bare.devices.findLast((device): device is PciCard => device.bus === 'pci')
    const methods = methodsOf(clues).filter(({ name }) => !name.startsWith('\\'))
    if (!card || !isMadeUp(card) || methods.length === 0 || !isRefused(clues.bare)) return []
    const device: AcpiDevice = { bus: 'acpi', path: '\\_SB.CARD', card: card.name, methods }
    return [{ menu: [device], refine: withOtherShapes, until: getsFurther(clues) }]
  },
}

/** What its tables of ids are for. A platform driver that can do without ACPI gets a device of its own bus. */
function driverOf(clues: Clues): string | undefined {
  const has = (pattern: RegExp): boolean => clues.imports.some((name) => pattern.test(name))
  if (has(REGISTERS)) return 'acpi/'
  if (!has(ON_PLATFORM)) return undefined
  const asks = has(EVALUATES) && !clues.aliases.some((alias) => alias.startsWith('of:'))
  if (!clues.bare.loads) return asks ? 'platform/' : undefined
  const drivers = idleDrivers(clues, 'platform').filter(
    (each) => each.acpi && (asks || !matchFor(each, clues)),
  )
  return drivers.length > 0 ? `platform/${drivers.length > 1 ? '' : drivers[0]!.name}` : undefined
}

function methodsOf({ modules, imports }: Clues): Method[] {
  if (!imports.some((name) => EVALUATES.test(name))) return []
  const texts = [...new Set(modules.flatMap(stringsOf))]
  const names = texts.filter((text) => ACPI_PATH.test(text) && text.length > 2 && !KERNELS_OWN.test(text))
  const leaves = names.filter(
    (name) => !names.some((other) => fullPath(other).startsWith(`${fullPath(name)}.`)),
  )
  const hasDsm = imports.some((name) => /^acpi_(evaluate|check)_dsm$/.test(name)) || leaves.includes('_DSM')
  return [
    // Its first function tells which others there are.
    ...(hasDsm ? [{ name: '_DSM' }, { name: '_DSM@0', value: 'bytes:ffffffff' }] : []),
    ...(texts.includes('_STA') ? [{ name: '_STA', value: '0xf' }] : []),
    ...leaves.flatMap((name) => (name === '_DSM' ? [] : { name })).slice(0, MOST.methods),
  ]
}
