import { UsageError } from '../../host/errors.js'
import type { AcpiDevice } from '../firmware.js'
import { splitOption } from '../words.js'
import type { Kind } from './kind.js'
import {
  ACPI_NEEDS,
  combineMethods,
  fullPath,
  methodCommands,
  methodLayout,
  printMethodOptions,
  readMethodOption,
  sparePath,
} from './methods.js'

export const EC_ID = 'PNP0C09'
export const EC_PATH = '\\_SB.EC0'
/** A name, or a path of up to eight of them. One that starts with a backslash starts at the root. */
export const ACPI_PATH = /^\\?[A-Z_][A-Z\d_]{0,3}(\.[A-Z_][A-Z\d_]{0,3}){0,7}$/
export const ACPI_ID = /^[\w*-]{1,32}$/
const MOST_PARTS = 12

export const acpi: Kind<AcpiDevice> = {
  read([first = '', ...words]) {
    if (!first.startsWith('\\') && !ACPI_ID.test(first))
      throw new UsageError(
        `expected an id such as ACME0001 or a path such as \\_SB.PCI0, got ${first ? `"${first}"` : 'nothing'}`,
      )
    const place = first.startsWith('\\') ? { path: readPath(first) } : { id: first.toUpperCase() }
    const device: AcpiDevice = { bus: 'acpi', ...place, methods: [] }
    for (const word of words) {
      const [key, value] = splitOption(word)
      if (key === 'path' && device.id) device.path = readPath(value ?? '')
      else if (key === 'pci') device.card = readCard(value ?? '')
      else readMethodOption(word, device, readName)
    }
    return device
  },
  print: (device) => [
    device.id ?? device.path!,
    ...(device.id && device.path ? [`path=${device.path}`] : []),
    ...(device.card ? [`pci=${device.card}`] : []),
    ...printMethodOptions(device),
  ],
  // A shell would take the backslash off.
  label: ({ id, path }) => id ?? path!.slice(1),
  combine: combineMethods,
  layout: methodLayout,
  check(device) {
    const paths = device.methods.map(({ name }) => pathWithin(pathOf(device, 0), name.replace(/@.*/, '')))
    const deep = paths.find((path) => path.split('.').length > MOST_PARTS)
    if (deep) throw new UsageError(`${deep} has more than ${MOST_PARTS} parts`)
    const parent = paths.find((path) =>
      [...paths, `${fullPath(pathOf(device, 0))}.`].some((other) => other.startsWith(`${path}.`)),
    )
    if (parent) throw new UsageError(`${parent} cannot be both a method and a device`)
  },
  events: () => [0x80, 0x81, 0x82, 0x83, 0x90, 0xc0, 0xd0],
  needs: () => ACPI_NEEDS,
  commands(device, { unit, earlier }) {
    const path = pathOf(device, earlier.length)
    if (device.card && !earlier.some((other) => other.bus === 'pci' && other.name === device.card))
      throw new UsageError(`${unit}: no earlier line has the card "pci ${device.card}"`)
    const constants = device.id ? { [pathWithin(path, '_HID')]: `"${device.id}"` } : {}
    const commands = [
      `add ${fullPath(path)}`,
      ...methodCommands(device, (name) => pathWithin(path, name), constants),
    ]
    return {
      adding: commands.map((command) => `${unit} ${command}`),
      plugging: [
        `${unit} plug`,
        ...(device.card ? [`${unit} accompany 0x${device.card.replace(':', ' 0x')}`] : []),
      ],
    }
  },
}

function pathOf({ id, path }: AcpiDevice, earlier: number): string {
  return path ?? (id === EC_ID ? EC_PATH : sparePath(earlier))
}

function pathWithin(device: string, name: string): string {
  return fullPath(name.startsWith('\\') ? name : `${device}.${name}`)
}

function readPath(word: string): string {
  if (word.startsWith('\\') && ACPI_PATH.test(word)) return word
  throw new UsageError(
    `expected a path such as \\_SB.PCI0.EC0, with up to four capitals or digits in each part, got "${word}"`,
  )
}

function readCard(word: string): string {
  if (/^[\da-f]{4}:[\da-f]{4}$/i.test(word)) return word.toLowerCase()
  throw new UsageError(`expected pci=VENDOR:DEVICE, such as pci=10de:1c8d, got "${word}"`)
}

function readName(name: string): string {
  if (ACPI_PATH.test(name)) return name
  throw new UsageError(
    `expected path=, pci=, model= or a method of up to four capitals or digits, such as _STA=15, got "${name}"`,
  )
}
