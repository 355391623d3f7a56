// A scenario's devices as values. They are plain data, since settings travel to a test's process as JSON.
// A kind with many fields keeps its type in a file of its own, which imports nothing of kinds/.
import type { PciCard, PortDevice } from './card.js'
import type { FirmwareDevice } from './firmware.js'
import type { RegisterFile } from './registers.js'
import type { HidDevice, UsbDevice } from './usb/peripheral.js'

export type Device =
  // One in each line.
  | PlatformDevice
  | I2cChip
  | SpiChip
  | GpioController
  | PciCard
  | UsbDevice
  | HidDevice
  | PortDevice
  | FirmwareDevice

export type Chip = I2cChip | SpiChip
/** One that can have an interrupt, GPIO lines and a node in the device tree. */
export type WiredDevice = PlatformDevice | Chip

export interface Wiring {
  /** What a driver matches. A chip without one is bound only by a node of the device tree. */
  name?: string
  /** Makes it a node of the device tree. */
  compatible?: string
  /** The GPIO line that is its first interrupt. */
  irq?: number
  /** Its further interrupts, and those that have names. */
  irqs?: { line: number; name?: string }[]
  /** Lines by their property, such as `reset-gpios`. */
  gpios?: Record<string, number>
  /** A clock's rate in Hz or a regulator's microvolts, and 0 for a reset, by options such as `bus-clock`. */
  supplies?: Record<string, number>
  /** A flag, a text, or cells. */
  properties?: Record<string, true | string | number[]>
}

export interface PlatformDevice extends Wiring, RegisterFile {
  bus: 'platform'
  regions?: { size: number; name?: string }[]
  /** Bytes of platform data, which are all zero. */
  data?: number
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

export function isChip(device: Device): device is Chip {
  return device.bus === 'i2c' || device.bus === 'spi'
}

export function isWired(device: Device): device is WiredDevice {
  return device.bus === 'platform' || isChip(device)
}
