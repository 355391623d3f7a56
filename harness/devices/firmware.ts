// The devices that a PC's firmware offers. images/firmware plays them.
import type { RegisterFile } from './registers.js'

export type FirmwareDevice = DmiStrings | AcpiDevice | WmiBlock | EmbeddedController

export interface DmiStrings {
  bus: 'dmi'
  /** By their names in /sys/class/dmi/id. */
  fields: Record<string, string>
  oemStrings?: string[]
}

export interface Method {
  /** Its name or its path, and after "@" the one function that it answers. */
  name: string
  /** As acpi-value.ts prints it. */
  value?: string
  /** The method that takes its last argument as its value. */
  sets?: string
}

/** Each method has a part of the registers, and what is given there takes the place of its value's numbers and bytes. */
export interface Methods extends RegisterFile {
  methods: Method[]
}

export interface AcpiDevice extends Methods {
  bus: 'acpi'
  /** Its _HID. One without has a path, and is only a place for methods. */
  id?: string
  path?: string
  /** The ids of the PCI card whose companion it is. */
  card?: string
}

export interface WmiBlock extends Methods {
  bus: 'wmi'
  guid: string
  instances?: number
  /** Its methods take a string, and no buffer. */
  strings?: boolean
}

export interface EmbeddedController extends RegisterFile {
  bus: 'ec'
}
