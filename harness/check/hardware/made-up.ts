// Makes up a device for each driver that would otherwise have none, so that its probe runs.
import fs from 'node:fs'
import { LAST_LINE, printDevice, whyBadName } from '../../devices/device-text.js'
import { isChip, type Chip, type Device, type WiredDevice } from '../../devices/device.js'
import { treeSupport } from '../../devices/devicetree.js'
import { pciDeviceFor } from '../../devices/pci.js'
import { ScenarioError } from '../../guest/link/failure.js'
import { BuildError } from '../../host/errors.js'
import { modinfo, parseElf } from '../../kbuild/elf.js'
import type { BuiltModule } from '../../kbuild/types.js'
import type { Kernel } from '../../kernel/kernel.js'
import { whyNotOn } from '../../scenario/hardware.js'
import { mergeSettings } from '../../settings/merge.js'
import type { Settings } from '../../settings/settings.js'
import type { Guests } from '../guests.js'
import { loadAll, type Subject } from '../subject.js'

export interface MadeUp {
  devices: Device[]
  /** By `bus/driver`: what to say if it has bound nothing. */
  advice: Map<string, string>
  /** Why none could be made up. */
  trouble?: string
}

interface Driver {
  bus: WiredDevice['bus'] | 'pci'
  name: string
  /** What its table of ids has: the first name, or on PCI each `vendor:device`. */
  ids: string[]
  compatible?: string
  /** The table of compatibles is known to hold nothing that the probe could count on. */
  plain?: boolean
  acpi?: boolean
}

const REGISTERS =
  /^(__platform_(driver_register|driver_probe|register_drivers)|i2c_register_driver|__(spi|pci)_register_driver)$/
const FIRST_ADDRESS = 0x48
const MOST_DEVICES = 8

export async function makeUpDevices(guests: Guests, subject: Subject, settings: Settings): Promise<MadeUp> {
  const made: MadeUp = { devices: [], advice: new Map() }
  if (!subject.modules.some(({ imports }) => imports.some((symbol) => REGISTERS.test(symbol)))) return made
  const aliases = subject.modules.flatMap(aliasesOf)
  const drivers = await idleDrivers(guests, subject, settings, aliases).catch((error) => {
    // The user's modules are built already, so this is ours, on a kernel that it does not know.
    if (!(error instanceof BuildError)) throw error
    made.trouble = `kmodrig's own module for that does not build on ${guests.kernel.release}`
    return []
  })
  for (const driver of drivers.slice(0, MOST_DEVICES)) {
    const others = [...(settings.devices ?? []), ...made.devices]
    const { device, advice } = choose(driver, others, aliases, guests.kernel)
    if (device) made.devices.push(device)
    made.advice.set(`${driver.bus}/${driver.name}`, advice)
  }
  return made
}

/** The drivers that no device matches. None where the modules do not load, unless that is for want of a device. */
function idleDrivers(
  guests: Guests,
  subject: Subject,
  settings: Settings,
  aliases: string[],
): Promise<Driver[]> {
  // Any device at all brings the module that can list them.
  return guests.lend(
    mergeSettings(settings, { devices: [{ bus: 'platform', name: 'kmodrig' }] }),
    async (vm) => {
      try {
        await loadAll(vm, subject)
        const rows = (await vm.sh('kmodrig-agent board drivers')).split('\n').map((row) => row.split('\t'))
        return rows.flatMap(([module, bus = '', name = '', matched, acpi, compatible, data, ids = '']) =>
          matched === '0' && subject.modules.some((each) => each.name === module)
            ? {
                bus: bus as Driver['bus'],
                name,
                ids: ids.split(' ').filter(Boolean),
                compatible,
                acpi: acpi === '1',
                plain: Boolean(compatible) && data === '0',
              }
            : [],
        )
      } catch (error) {
        // platform_driver_probe() fails the load where it finds no device.
        if (error instanceof ScenarioError) return error.code === 'ENODEV' ? fromAliases(aliases) : []
        throw error
      }
    },
  )
}

function fromAliases(aliases: string[]): Driver[] {
  const [name, compatible] = [/^platform:(.+)/, /^of:N\*T\*C([^*]+)$/].map((form) =>
    aliases.map((alias) => form.exec(alias)?.[1]).find(Boolean),
  )
  return name || compatible
    ? [{ bus: 'platform', name: name ?? compatible!, ids: name ? [name] : [], compatible }]
    : []
}

function choose(
  driver: Driver,
  others: Device[],
  aliases: string[],
  kernel: Kernel,
): { device?: Device; advice: string } {
  const { bus, name, ids, acpi } = driver
  if (bus === 'pci') {
    const card = pciDeviceFor(ids)
    if (card)
      return { device: { bus, name: card }, advice: `its probe declined the made-up device "pci ${card}"` }
    return {
      advice: `kmodrig knows no device of QEMU's with its ids (${ids.slice(0, 3).join(' ')}); if there is one, pass --qemu "-device NAME"`,
    }
  }

  // A kernel without device trees may have dropped the driver's table of them.
  const compatible = driver.compatible || fromAliases(aliases)[0]?.compatible
  // The bus would also match the driver's own name, but a driver may count on the data of its table's entry.
  const byName =
    bus !== 'i2c' && ((!compatible && !acpi) || driver.plain || aliases.includes(`${bus}:${name}`))
  const byTree = compatible && (treeSupport(kernel) || !byName)
  const match = ids[0] ? { name: ids[0] } : byTree ? { compatible } : byName ? { name } : undefined
  if (!match)
    return { advice: `it matches only ${acpi ? 'ACPI devices' : 'what it detects'}, which cannot be made up` }
  const bare: WiredDevice =
    bus === 'platform' ? { bus, ...match } : { bus, at: freePlace(bus, others), ...match }
  // From the last line down, as a driver that names a line by its number takes a low one.
  const device = { ...bare, irq: LAST_LINE - others.length }
  const refusal = whyBadName(device)
    ? 'has a name that --device cannot give'
    : whyNotOn(kernel, { devices: [device] })
  if (refusal) return { advice: `the device "${printDevice(bare)}" ${refusal}` }
  const remedy =
    bus === 'platform'
      ? `with --devicetree, or as in --device "${printDevice(bare)} NAME-gpios=LINE"`
      : `as in --device "${printDevice(bare)} REGISTER=VALUE"`
  return {
    device,
    advice: `its probe declined the made-up device "${printDevice(device)}"; give it what it looks for, ${remedy}`,
  }
}

function freePlace(bus: Chip['bus'], others: Device[]): number {
  const taken = others.filter(isChip).flatMap((chip) => (chip.bus === bus ? [chip.at] : []))
  let at = bus === 'i2c' ? FIRST_ADDRESS : 0
  while (taken.includes(at)) at++
  return at
}

function aliasesOf({ path }: BuiltModule): string[] {
  return modinfo(parseElf(fs.readFileSync(path))!, 'alias')
}
