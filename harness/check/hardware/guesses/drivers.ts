// The drivers that no device matches, as images/board/drivers.c lists them.
import type { WiredDevice } from '../../../devices/device.js'
import { treeSupport } from '../../../devices/devicetree.js'
import { readText } from '../../../kbuild/file-kinds.js'
import type { Clues } from './guess.js'

export interface Driver {
  bus: string
  name: string
  /** What its table of ids has: the first name, or on PCI each entry. */
  ids: string[]
  compatible?: string
  /** The table of compatibles is known to hold nothing that the probe could count on. */
  plain?: boolean
  acpi?: boolean
}

const FROM_THE_TREE = /\b(of_device_get_match_data|of_match_(device|node)|of_iomap|irq_of_parse_and_map)\(/

export function idleDrivers({ bare, modules, aliases }: Clues, bus: string): Driver[] {
  // platform_driver_probe() fails the load where it finds no device.
  if (!bare.loads) return bare.errno === 'ENODEV' && bus === 'platform' ? fromAliases(aliases) : []
  return bare.drivers
    .map((row) => row.split('\t'))
    .filter(
      ([module, on, , matched]) =>
        on === bus && matched === '0' && modules.some(({ name }) => name === module),
    )
    .map(([, , name = '', , acpi, compatible, data, ids = '']) => ({
      ...{ bus, name, compatible, ids: ids.split(' ').filter(Boolean) },
      ...{ acpi: acpi === '1', plain: Boolean(compatible) && data === '0' },
    }))
}

/** What a platform device or a chip needs for this driver to match it, or nothing where none can. */
export function matchFor(
  driver: Driver,
  clues: Clues,
): Pick<WiredDevice, 'name' | 'compatible' | 'properties'> | undefined {
  const { bus, name, ids, acpi } = driver
  const { aliases, kernel, imports } = clues
  if (ids[0]) return { name: ids[0] }
  // A kernel without device trees may have dropped the driver's table of them.
  const compatible = driver.compatible || fromAliases(aliases)[0]?.compatible
  if (compatible && (treeSupport(kernel) || bus === 'i2c')) return { compatible }
  if (bus === 'i2c') return undefined
  // The bus also matches the driver's own name, but a driver may count on the data of its table's entry.
  if (driver.plain || aliases.includes(`${bus}:${name}`) || (!compatible && !acpi)) return { name }
  if (!compatible) return undefined
  if (name === compatible || mayReadTree(clues)) return { compatible }
  if (!imports.includes('device_get_match_data')) return { name }
  return bus === 'platform' && driver.compatible ? { name, properties: { compatible } } : { compatible }
}

// Without CONFIG_OF these are stubs, which leave no trace in the module.
function mayReadTree({ modules }: Clues): boolean {
  return modules.some(({ inputs }) => {
    const sources = inputs.filter((file) => file.endsWith('.c'))
    return sources.length === 0 || sources.some((file) => FROM_THE_TREE.test(readText(file)))
  })
}

function fromAliases(aliases: string[]): Driver[] {
  const [name, compatible] = [/^platform:(.+)/, /^of:N\*T\*C([^*]+)$/].map((form) =>
    aliases.map((alias) => form.exec(alias)?.[1]).find(Boolean),
  )
  return name || compatible
    ? [{ bus: 'platform', name: name ?? compatible!, ids: name ? [name] : [], compatible }]
    : []
}
