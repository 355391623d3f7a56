// The module of images/board, and the commands that make it give a scenario its devices.
import fs from 'node:fs'
import { packageFile } from '../host/paths.js'
import type { GuestFile } from '../image/guest-file.js'
import { buildModules } from '../kbuild/build.js'
import type { BuiltModule } from '../kbuild/types.js'
import type { Kernel } from '../kernel/kernel.js'
import {
  chipName,
  isChip,
  isWired,
  registerBits,
  type Chip,
  type Device,
  type WiredDevice,
} from './device.js'

export interface Board {
  module: BuiltModule
  files: GuestFile[]
  /** Loads it, and makes the devices. */
  command: string
}

const FOLDER = '/lib/kmodrig/board'
const VALUES_IN_A_LINE = 256

const BUS_OPTIONS: Record<Device['bus'], string[]> = {
  platform: [],
  i2c: ['CONFIG_I2C'],
  spi: ['CONFIG_SPI_MASTER'],
  gpio: ['CONFIG_GPIOLIB'],
  pci: [],
}

const built = new Map<string, Promise<BuiltModule>>()

/** The kernel options that these devices need. */
export function boardOptions(devices: Device[]): string[] {
  return devices.flatMap((device) => {
    const hasLines =
      isWired(device) && (device.irq !== undefined || Object.keys(device.gpios ?? {}).length > 0)
    return [...BUS_OPTIONS[device.bus], ...(hasLines ? BUS_OPTIONS.gpio : [])]
  })
}

/** `tree` is a compiled device tree, for a kernel that has booted without one. Without `everyBus`, only those with a chip are there. */
export async function prepareBoard(
  kernel: Kernel,
  devices: Device[],
  { tree, everyBus }: { tree?: string; everyBus: boolean },
): Promise<Board> {
  const module = await buildBoard(kernel)
  const chips = devices.filter(isChip)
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
export function namedDevices(devices: Device[]): (WiredDevice & { inSysfs: string })[] {
  const named = devices.filter(isNamed)
  return named.map((device, index) => ({ ...device, inSysfs: sysfsName(device, named.slice(0, index)) }))
}

function isNamed(device: Device): device is WiredDevice {
  return isWired(device) && Boolean(device.name) && !device.compatible
}

function sysfsName(device: WiredDevice, earlier: WiredDevice[]): string {
  if (device.bus === 'i2c') return `0-${device.at.toString(16).padStart(4, '0')}`
  return device.bus === 'spi' ? `spi0.${device.at}` : `${device.name}.${idOf(device, earlier)}`
}

function idOf({ bus, name }: WiredDevice, earlier: WiredDevice[]): number {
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

function chipCommands(chip: Chip): string[] {
  const { address, width } = registerBits(chip)
  const { write, read = write ? 0 : 0x80, mask = 0xff & ~(write ?? read) } = chip.bus === 'spi' ? chip : {}
  const sets = (chip.registers ?? []).flatMap(({ first, values }) =>
    Array.from({ length: Math.ceil(values.length / VALUES_IN_A_LINE) }, (_, line) => {
      const start = line * VALUES_IN_A_LINE
      return ['set', first + start, ...values.slice(start, start + VALUES_IN_A_LINE)]
    }),
  )
  return [['add', address / 8, width / 8, write ?? read, write ? 0 : read, mask], ...sets].map(
    (words) => `${chipName(chip)} ${words.join(' ')}`,
  )
}

function deviceCommands(device: WiredDevice, earlier: WiredDevice[]): string[] {
  const { name, irq, gpios = {} } = device
  // A line with no function would answer for any, so it comes last.
  const lines = Object.entries(gpios)
    .sort(([a], [b]) => b.length - a.length)
    .map(([property, line]) => `${property.replace(/-?gpios$/, '') || '-'} ${line}`)
  const adding =
    device.bus === 'platform'
      ? `platform ${name} ${idOf(device, earlier)}`
      : `${chipName(device)} device ${name}`
  return [
    ...(lines.length > 0 ? [`lookup ${sysfsName(device, earlier)} ${lines.join(' ')}`] : []),
    `${adding} ${irq ?? ''}`.trimEnd(),
  ]
}
