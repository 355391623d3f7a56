// Platform devices, and I2C and SPI chips.
import { printDevice } from '../../../devices/device-text.js'
import { isChip, type Chip, type Device, type WiredDevice } from '../../../devices/device.js'
import { whyBadName } from '../../../devices/wiring.js'
import { whyNotOn } from '../../../scenario/hardware.js'
import type { Traffic } from '../attempt.js'
import { idleDrivers, matchFor, type Driver } from './drivers.js'
import type { Clues, Guess, Proposal } from './guess.js'
import { freeLine, REGION_BYTES, withWanted } from './wanted.js'

const FIRST_ADDRESS = 0x48
const DATA_BYTES = 4096
const MAPS = /ioremap|^platform_get_(resource|mem_or_io)/
// The usual ways in which the first byte of an SPI message says that it reads.
const SPI_SHAPES = [{}, { write: 0x80 }, { read: 0x40, mask: 0x3f }, { read: 0x01 }, { write: 0x01 }]

export const wired: Guess = {
  imports:
    /^(__platform_(driver_register|driver_probe|register_drivers)|i2c_register_driver|__spi_register_driver)$/,
  propose(clues) {
    const others = [...clues.others]
    return (['platform', 'i2c', 'spi'] as const).flatMap((bus) =>
      idleDrivers(clues, bus).map((driver) => {
        const proposal = proposeFor(bus, driver, { ...clues, others: [...others] })
        others.push(...proposal.menu.slice(0, 1))
        return { driver: `${bus}/${clues.bare.loads ? driver.name : ''}`, ...proposal }
      }),
    )
  },
}

function proposeFor(bus: WiredDevice['bus'], driver: Driver, clues: Clues): Proposal {
  const { others, kernel, imports } = clues
  const match = matchFor(driver, clues)
  if (!match)
    return {
      menu: [],
      advice: `it matches only ${driver.acpi ? 'ACPI devices' : 'what it detects'}, which cannot be made up`,
    }
  const bare: WiredDevice =
    bus === 'platform' ? { bus, ...match } : { bus, at: freePlace(bus, others), ...match }
  const device = { ...bare, irq: freeLine(others) }
  const refusal = whyBadName(device)
    ? 'has a name that --device cannot give'
    : whyNotOn(kernel, { devices: [device] })
  if (refusal) return { menu: [], advice: `the device "${printDevice(bare)}" ${refusal}` }

  const mapped: WiredDevice = {
    ...device,
    ...(bus === 'platform' && { regions: [{ size: REGION_BYTES }], eager: true }),
  }
  const block =
    imports.some((name) => MAPS.test(name)) && !whyNotOn(kernel, { devices: [mapped] }) ? mapped : device
  const menus = {
    platform: [block, ...(match.name ? [{ ...block, data: DATA_BYTES }] : [])],
    i2c: [{ ...device, eager: true }],
    spi: SPI_SHAPES.map((shape) => ({ ...device, ...shape, eager: true })),
  }
  return {
    // A driver may refuse an interrupt whose trigger it does not know.
    menu: [...menus[bus], { ...menus[bus][0]!, irq: undefined }],
    *refine(tried, attempt, traffic) {
      if (isChip(tried)) yield* reshaped(tried, traffic)
      yield* withWanted(tried as WiredDevice, attempt, others)
    },
  }
}

/** A chip whose registers are as wide as the driver's transfers take them to be. */
function* reshaped(chip: Chip, { transfers }: Traffic): Generator<Chip> {
  const shapes = transfers.flatMap((line) => {
    const [, written, read] = /^write((?: \w\w)+), read((?: \w\w)+)$/.exec(line) ?? []
    return read ? { address: (8 * written!.length) / 3, width: (8 * read.length) / 3 } : []
  })
  const { address, width } = shapes[0] ?? {}
  if (!width || chip.registers || chip.width) return
  const wide = width === 16 || width === 32 ? { width } : undefined
  if (chip.bus === 'i2c' && address === 16 && !chip.address) yield { ...chip, address, ...wide }
  else if (wide && shapes.every((shape) => shape.width === width)) yield { ...chip, ...wide }
}

function freePlace(bus: Chip['bus'], others: Device[]): number {
  const taken = others.filter(isChip).flatMap((chip) => (chip.bus === bus ? [chip.at] : []))
  let at = bus === 'i2c' ? FIRST_ADDRESS : 0
  while (taken.includes(at)) at++
  return at
}
