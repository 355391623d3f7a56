import type { Device } from '../device.js'
import type { Layout } from '../registers.js'

/** All that the host knows of one kind of device. Each method throws a UsageError for what is wrong. */
export interface Kind<D extends Device> {
  /** Takes the words of `@device` after the bus. */
  read(words: string[]): D
  /** The words that `read()` reads back as this device. */
  print(device: D): string[]
  /** What follows the bus in commands. A second device with the same one gets ".1". A kind without has one device. */
  label?(device: D): string
  /** Makes one device of two lines with the same label. Without it, they are two devices. */
  combine?(earlier: D, later: D): D
  /** Where its registers are, if it is a `RegisterFile`. */
  layout?(device: D): Layout | undefined
  /** For what shows only once its lines are combined. */
  check?(device: D): void
  /** The same device with each of the host's paths in it changed. That of a model is dealt with for all kinds. */
  mapPaths?(device: D, change: (file: string) => string): D
  /** Nothing for one that QEMU makes. */
  needs(device: D): Needs | undefined
  /** Whole commands for images/board. Between the two come the registers, the device tree and the buses. */
  commands(device: D, site: Site): { adding: string[]; plugging: string[] }
  /** Anyone can plug one in, so a driver must survive whatever it says. */
  untrusted?: boolean
  /** The endpoints on which its command `send` gives the driver bytes. A kind whose `send` takes none has [0]. */
  endpoints?(device: D): number[]
  /** The usual events of its command `notify`. */
  events?(device: D): number[]
  /** What sysfs calls it, where that is known beforehand. */
  inSysfs?(device: D, site: Site): string
}

export interface Needs {
  /** Folders of images/ with modules that build on images/board, in an order in which they load. */
  helpers?: string[]
  /** As `@requires` has them, such as CONFIG_USB or x86_64. */
  requires?: string[]
  /** Options without `CONFIG_`, which a debug kernel is built with where it lacks them. Any other kernel must have them. */
  subsystems?: string[]
  /** The kernel's own modules, which are loaded first. Those whose symbols a helper uses need not be named. */
  intree?: string[]
}

/** Where a device stands among those of its scenario. */
export interface Site {
  /** Its name in commands, such as `i2c 0x48`. */
  unit: string
  earlier: Device[]
  /** How many of those have the same bus and label. */
  twins: number
  /** A GPIO line that no setting names and no other device gets, for an interrupt. */
  spareLine: number
}
