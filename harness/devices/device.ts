// A scenario's devices as values. They are plain data, since settings travel to a test's process as JSON.
import { UsageError } from '../host/errors.js'

export type Device = PlatformDevice | I2cChip | SpiChip | GpioController | PciCard
export type Chip = I2cChip | SpiChip
/** One that can have an interrupt, GPIO lines and a node in the device tree. */
export type WiredDevice = PlatformDevice | Chip

interface Wiring {
  /** What a driver matches. A chip without one is bound only by a node of the device tree. */
  name?: string
  /** Makes it a node of the device tree. */
  compatible?: string
  /** The GPIO line that is its interrupt. */
  irq?: number
  /** Lines by their property, such as `reset-gpios`. */
  gpios?: Record<string, number>
}

interface RegisterFile {
  /** Bits in a register. */
  width?: number
  /** What the chip starts with. Each run holds the values of `first` and of the registers after it. */
  registers?: { first: number; values: number[] }[]
}

export interface PlatformDevice extends Wiring {
  bus: 'platform'
}

export interface I2cChip extends Wiring, RegisterFile {
  bus: 'i2c'
  /** Its address on the bus. */
  at: number
  /** Bits in a register's number. */
  address?: number
}

export interface SpiChip extends Wiring, RegisterFile {
  bus: 'spi'
  /** Its chip select. */
  at: number
  /** The bits of a message's first byte that mean a read, that mean a write, and that name the register. */
  read?: number
  write?: number
  mask?: number
}

export interface GpioController {
  bus: 'gpio'
}

export interface PciCard {
  bus: 'pci'
  /** A key of `PCI_DEVICES`. */
  name: string
}

export function isChip(device: Device): device is Chip {
  return device.bus === 'i2c' || device.bus === 'spi'
}

export function isWired(device: Device): device is WiredDevice {
  return device.bus === 'platform' || isChip(device)
}

/** How commands and messages name a chip. */
export function chipName({ bus, at }: Pick<Chip, 'bus' | 'at'>): string {
  return `${bus} ${bus === 'i2c' ? hex(at) : at}`
}

export function hex(number: number): string {
  return `0x${number.toString(16).padStart(2, '0')}`
}

/** The bits in a register's number and in its value. */
export function registerBits(chip: Chip): { address: number; width: number } {
  return { address: (chip.bus === 'i2c' ? chip.address : undefined) ?? 8, width: chip.width ?? 8 }
}

/** Makes one chip of all that are at the same place, the later adding to the earlier. Throws if its values do not fit. */
export function combineDevices(devices: Device[] = []): Device[] {
  const combined = new Map<string | number, Device>()
  for (const [index, device] of devices.entries()) {
    const place = isChip(device) ? chipName(device) : index
    const earlier = combined.get(place)
    combined.set(place, earlier && isChip(earlier) && isChip(device) ? addTo(earlier, device) : device)
  }
  const all = [...combined.values()]
  all.filter(isChip).forEach(checkRegisters)
  return all
}

function addTo(earlier: Chip, later: Chip): Chip {
  const registers = [...(earlier.registers ?? []), ...(later.registers ?? [])]
  return { ...earlier, ...later, gpios: { ...earlier.gpios, ...later.gpios }, registers }
}

function checkRegisters(chip: Chip): void {
  const { address, width } = registerBits(chip)
  for (const { first, values } of chip.registers ?? []) {
    const wide = values.find((value) => value >= 2 ** width)
    if (wide !== undefined)
      throw new UsageError(`${chipName(chip)}: ${hex(wide)} does not fit in ${width} bits; set width=`)
    if (first + values.length > 2 ** address)
      throw new UsageError(`${chipName(chip)}: its last register is ${hex(2 ** address - 1)}`)
  }
}
