// The module of images/board, and the commands that make it give a scenario its devices.
import fs from 'node:fs'
import { packageFile } from '../host/paths.js'
import type { GuestFile } from '../image/guest-file.js'
import { buildModules } from '../kbuild/build.js'
import type { BuiltModule } from '../kbuild/types.js'
import type { Kernel } from '../kernel/kernel.js'
import { chipName, type Device } from './spec.js'

export interface Board {
  module: BuiltModule
  files: GuestFile[]
  /** Loads it, and makes the devices. */
  command: string
}

const FOLDER = '/lib/kmodrig/board'
const VALUES_IN_A_LINE = 256

const built = new Map<string, Promise<BuiltModule>>()

/** The kernel options that these devices need. */
export function boardOptions(devices: Device[]): string[] {
  const buses: Record<string, string> = {
    i2c: 'CONFIG_I2C',
    spi: 'CONFIG_SPI_MASTER',
    gpio: 'CONFIG_GPIOLIB',
  }
  return devices.flatMap(({ bus, options, gpios }) => [
    ...(buses[bus] ? [buses[bus]] : []),
    ...('irq' in options || Object.keys(gpios).length > 0 ? [buses.gpio!] : []),
  ])
}

/** `tree` is a compiled device tree, for a kernel that has booted without one. Without `everyBus`, only those with a chip are there. */
export async function prepareBoard(
  kernel: Kernel,
  devices: Device[],
  { tree, everyBus }: { tree?: string; everyBus: boolean },
): Promise<Board> {
  const module = await buildBoard(kernel)
  const chips = devices.filter(({ at }) => at !== undefined)
  const named = devices.filter(isNamed)
  const commands = [
    // Before any bus is there, as a built-in driver binds at once.
    ...chips.flatMap(chipCommands),
    ...(tree ? [`tree ${FOLDER}/tree.dtb`] : []),
    ['start', ...['i2c', 'spi'].filter((name) => everyBus || chips.some(({ bus }) => bus === name))].join(
      ' ',
    ),
    ...named.flatMap((device, index) => deviceCommands(device, named.slice(0, index))),
  ]
  const file = (name: string, data: Buffer): GuestFile => ({ path: `${FOLDER}/${name}`, mode: 0o644, data })
  return {
    module,
    files: [
      file(module.file, fs.readFileSync(module.path)),
      file('commands', Buffer.from(`${commands.join('\n')}\n`)),
      ...(tree ? [file('tree.dtb', fs.readFileSync(tree))] : []),
    ],
    command: `kmodrig-agent set-up ${FOLDER}/${module.file} ${FOLDER}/commands`,
  }
}

/** Each device that a driver matches by name, with what sysfs calls it. */
export function namedDevices(devices: Device[]): (Device & { inSysfs: string })[] {
  const named = devices.filter(isNamed)
  return named.map((device, index) => ({ ...device, inSysfs: sysfsName(device, named.slice(0, index)) }))
}

function isNamed({ bus, name, compatible }: Device): boolean {
  return bus !== 'pci' && Boolean(name) && !compatible
}

function sysfsName(device: Device, earlier: Device[]): string {
  const { bus, at = 0, name } = device
  if (bus === 'i2c') return `0-${at.toString(16).padStart(4, '0')}`
  return bus === 'spi' ? `spi0.${at}` : `${name}.${idOf(device, earlier)}`
}

function idOf({ bus, name }: Device, earlier: Device[]): number {
  return earlier.filter((other) => other.bus === bus && other.name === name).length
}

function buildBoard(kernel: Kernel): Promise<BuiltModule> {
  const building =
    built.get(kernel.id) ??
    buildModules([packageFile('images/board')], kernel).then(({ modules }) => modules[0]!)
  built.set(kernel.id, building)
  building.catch(() => built.delete(kernel.id))
  return building
}

function chipCommands(device: Device): string[] {
  const { address = 8, width = 8, write, read = write ? 0 : 0x80 } = device.options
  const direction = write ?? read
  const mask = device.options.mask ?? 0xff & ~direction
  const sets = device.registers.flatMap(([first = 0, ...values]) =>
    Array.from({ length: Math.ceil(values.length / VALUES_IN_A_LINE) }, (_, line) => {
      const start = line * VALUES_IN_A_LINE
      return ['set', first + start, ...values.slice(start, start + VALUES_IN_A_LINE)]
    }),
  )
  return [['add', address / 8, width / 8, direction, write ? 0 : read, mask], ...sets].map(
    (words) => `${chipName(device)} ${words.join(' ')}`,
  )
}

function deviceCommands(device: Device, earlier: Device[]): string[] {
  const { bus, name, options, gpios } = device
  // A line with no function would answer for any, so it comes last.
  const lines = Object.entries(gpios)
    .sort(([a], [b]) => b.length - a.length)
    .map(([property, line]) => `${property.replace(/-?gpios$/, '') || '-'} ${line}`)
  const adding =
    bus === 'platform' ? `platform ${name} ${idOf(device, earlier)}` : `${chipName(device)} device ${name}`
  return [
    ...(lines.length > 0 ? [`lookup ${sysfsName(device, earlier)} ${lines.join(' ')}`] : []),
    `${adding} ${options.irq ?? ''}`.trimEnd(),
  ]
}
