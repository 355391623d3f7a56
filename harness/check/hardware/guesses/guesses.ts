import { acpi, companion } from './acpi.js'
import { dmi, dmiByAlias } from './dmi.js'
import { again, ec, sought } from './firmware.js'
import { gpio } from './gpio.js'
import type { Guess } from './guess.js'
import { hid } from './hid.js'
import { pci } from './pci.js'
import { ports } from './ports.js'
import { usb } from './usb.js'
import { wired } from './wired.js'
import { wmi } from './wmi.js'

/** Each has the devices of those before it. What a module needs in order to load comes first. */
export const GUESSES: Guess[] = [
  // One in each line.
  dmiByAlias,
  ec,
  ...[sought(wmi), sought(acpi), dmi, again, again],
  // A probe may need any of those.
  ...[wmi, acpi, dmi, again, again],
  ports,
  // A pair of ports often tells where the others are.
  ports,
  wired,
  pci,
  companion,
  usb,
  hid,
  gpio,
]
