import type { Chip, I2cChip, SpiChip } from '../device.js'
import { printRegisterOptions } from '../registers.js'
import { checkWiring, interruptsOf, printWiring, wiringCommands, wiringNeeds } from '../wiring.js'
import { hex, readNumber } from '../words.js'
import type { Kind } from './kind.js'
import { printNumbers, readWired } from './wired.js'

// images/board/board.h has this too.
const LAST_SELECT = 7

export const i2c = chipKind<I2cChip>('CONFIG_I2C', ['address', 'width'], (word) => ({
  bus: 'i2c',
  at: readNumber(word, 'an address', 0x7f, 1),
}))

export const spi = chipKind<SpiChip>('CONFIG_SPI_MASTER', ['width', 'read', 'write', 'mask'], (word) => ({
  bus: 'spi',
  at: readNumber(word, 'a chip select', LAST_SELECT),
}))

/** How commands and messages name a chip. */
export function chipName(chip: Pick<Chip, 'bus' | 'at'>): string {
  return `${chip.bus} ${label(chip)}`
}

function chipKind<C extends Chip>(
  option: string,
  numbers: (keyof C & string)[],
  at: (word?: string) => C,
): Kind<C> {
  return {
    read: ([place, ...words]) => readWired(at(place), words, numbers),
    print(chip) {
      const own = printNumbers(chip, numbers, (value, key) =>
        (/^(read|write|mask)$/.test(key) ? hex : String)(value),
      )
      return [label(chip), ...printWiring(chip, own), ...printRegisterOptions(chip)]
    },
    label,
    combine,
    layout: (chip) => ({
      width: chip.width ?? 8,
      numbered: true,
      sizeOf: (region) => (region ? undefined : 2 ** addressBits(chip)),
      interrupts: interruptsOf(chip).length,
    }),
    check: checkWiring,
    needs: (chip) => ({ requires: [option, ...wiringNeeds(chip)] }),
    commands: (chip, { unit }) => ({
      adding: [`${unit} add ${protocolOf(chip).join(' ')}`, ...wiringCommands(chip, unit, inSysfs(chip))],
      plugging: [`${unit} plug`],
    }),
    inSysfs,
  }
}

function label({ bus, at }: Pick<Chip, 'bus' | 'at'>): string {
  return bus === 'i2c' ? hex(at) : String(at)
}

function inSysfs({ bus, at }: Chip): string {
  return bus === 'i2c' ? `0-${at.toString(16).padStart(4, '0')}` : `spi0.${at}`
}

function addressBits(chip: Chip): number {
  return (chip.bus === 'i2c' ? chip.address : undefined) ?? 8
}

function protocolOf(chip: Chip): number[] {
  const { write, read = write ? 0 : 0x80, mask = 0xff & ~(write ?? read) } = chip.bus === 'spi' ? chip : {}
  return [chip.at, addressBits(chip) / 8, (chip.width ?? 8) / 8, write ?? read, write ? 0 : read, mask]
}

function combine<C extends Chip>(earlier: C, later: C): C {
  const both = { ...earlier, ...later }
  for (const key of ['gpios', 'supplies', 'properties'] as const)
    if (both[key]) Object.assign(both, { [key]: { ...earlier[key], ...later[key] } })
  for (const key of ['registers', 'behaviours'] as const)
    if (both[key]) Object.assign(both, { [key]: [...(earlier[key] ?? []), ...(later[key] ?? [])] })
  return both
}
