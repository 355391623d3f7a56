// Reads and writes the text of `@device`: BUS [WHERE] [NAME] [OPTION=VALUE]...
import { UsageError } from '../host/errors.js'
import { suggest } from '../host/suggest.js'
import type { Device } from './device.js'
import { kindOf, KINDS } from './kinds/kinds.js'

/** Spaces between double quotes are part of a word, and so are the quotes. */
export function parseDevice(text: string): Device {
  const [bus = '', ...words] = text.match(/(?:"[^"]*"|\S)+/g) ?? []
  if (!Object.hasOwn(KINDS, bus))
    throw new UsageError(`unknown bus "${bus}"; ${suggest(bus, Object.keys(KINDS))}`)
  return kindOf({ bus: bus as Device['bus'] }).read(words)
}

/** The text that `parseDevice()` reads back as this device. */
export function printDevice(device: Device): string {
  return [device.bus, ...kindOf(device).print(device)].join(' ')
}

/** The same device with each of the host's paths in it changed. */
export function mapDevicePaths(given: Device, change: (file: string) => string): Device {
  const device = kindOf(given).mapPaths?.(given, change) ?? given
  return 'model' in device && device.model ? { ...device, model: change(device.model) } : device
}

export function devicePaths(device: Device): string[] {
  const found: string[] = []
  mapDevicePaths(device, (file) => (found.push(file), file))
  return found
}
