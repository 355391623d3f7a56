import type { Device } from '../device.js'
import { acpi } from './acpi.js'
import { i2c, spi } from './chip.js'
import { dmi } from './dmi.js'
import { ec } from './ec.js'
import { gpio } from './gpio.js'
import { hid } from './hid.js'
import type { Kind } from './kind.js'
import { pci } from './pci.js'
import { platform } from './platform.js'
import { usb } from './usb.js'
import { ports } from './ports.js'
import { wmi } from './wmi.js'

/** By the first word of `@device`. */
export const KINDS: { [Bus in Device['bus']]: Kind<Extract<Device, { bus: Bus }>> } = {
  platform,
  i2c,
  spi,
  gpio,
  pci,
  usb,
  hid,
  ports,
  dmi,
  acpi,
  wmi,
  ec,
}

export function kindOf({ bus }: Pick<Device, 'bus'>): Kind<Device> {
  return KINDS[bus] as Kind<Device>
}
