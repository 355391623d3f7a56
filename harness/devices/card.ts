// A PCI card and a device at I/O ports, as values.
import type { RegisterFile } from './registers.js'

export const CAPABILITIES = ['pm', 'msi', 'msix', 'express'] as const
export const BAR_TYPES = ['mem', 'io', 'mem64', 'prefetch'] as const
export const [USUAL_CLASS, USUAL_REVISION] = [0xff0000, 1]

export interface Bar {
  number: number
  /** The last two have 64 bits, and so take the next number too. */
  type: (typeof BAR_TYPES)[number]
  size: number
}

/** One of QEMU's has nothing but its name. */
export interface PciCard extends RegisterFile {
  bus: 'pci'
  /** `VENDOR:DEVICE`, or a key of `PCI_DEVICES`. */
  name: string
  /** Class, subclass and programming interface, a byte each. */
  class?: number
  /** `VENDOR:DEVICE` */
  subsystem?: string
  revision?: number
  bars?: Bar[]
  capabilities?: (typeof CAPABILITIES)[number][]
  /** Of MSI-X. */
  vectors?: number
}

export interface PortDevice extends RegisterFile {
  bus: 'ports'
  /** Its first port. */
  at: number
  /** How many ports it has. */
  size?: number
  /** Makes it a pair: the first port takes a register's number, and this one has its value. */
  data?: number
  /** An ISA interrupt. */
  irq?: number
}
