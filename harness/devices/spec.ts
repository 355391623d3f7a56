// The text of `@device`: BUS [WHERE] [NAME] [OPTION=VALUE]...
import { UsageError } from '../host/errors.js'
import { suggest } from '../host/suggest.js'
import { PCI_DEVICES } from './pci.js'

export interface Device {
  bus: (typeof BUSES)[number]
  /** An I2C address, or an SPI chip select. */
  at?: number
  /** What a driver matches. A chip without one is bound only by a node of the device tree. */
  name?: string
  /** Makes it a node of the device tree. */
  compatible?: string
  /** Numbers by the name of their option, such as `irq`. */
  options: Record<string, number>
  /** Lines by their property, such as `reset-gpios`. */
  gpios: Record<string, number>
  /** A register, with its value and those of the next ones. */
  registers: number[][]
}

const BUSES = ['platform', 'i2c', 'spi', 'gpio', 'pci'] as const
// images/board/board.h has these too.
const LAST = { line: 63, select: 7 }
const LONGEST_NAME = { platform: 63, i2c: 19, spi: 31, gpio: 0, pci: 63 }

const WIRED = ['irq', 'compatible', 'NAME-gpios']
const OPTIONS: Record<Device['bus'], string[]> = {
  platform: WIRED,
  i2c: [...WIRED, 'address', 'width'],
  spi: [...WIRED, 'width', 'read', 'write', 'mask'],
  gpio: [],
  pci: [],
}
const CHOICES: Record<string, number[]> = { address: [0, 8, 16], width: [8, 16, 32] }

/** The devices of some lines. A later line for the same chip adds to an earlier one. */
export function parseDevices(texts: string[] = []): Device[] {
  const devices: Device[] = []
  for (const device of texts.map(parseDevice)) {
    const earlier = devices.find(({ bus, at }) => at !== undefined && bus === device.bus && at === device.at)
    if (!earlier) devices.push(device)
    else
      Object.assign(earlier, device, {
        options: { ...earlier.options, ...device.options },
        gpios: { ...earlier.gpios, ...device.gpios },
        registers: [...earlier.registers, ...device.registers],
      })
  }
  devices.forEach(checkRegisters)
  return devices
}

export function parseDevice(text: string): Device {
  const [given = '', ...words] = text.trim().split(/\s+/)
  const bus = BUSES.find((name) => name === given)
  if (!bus) throw new UsageError(`unknown bus "${given}"; ${suggest(given, BUSES)}`)
  const device: Device = { bus, options: {}, gpios: {}, registers: [] }
  if (bus === 'i2c') device.at = readNumber(words.shift(), 'an address', 0x7f, 1)
  if (bus === 'spi') device.at = readNumber(words.shift(), 'a chip select', LAST.select)
  if (bus !== 'gpio' && words[0] && !words[0].includes('=')) device.name = words.shift()
  for (const word of words) readOption(word, device)

  const { name = '', compatible } = device
  if (bus === 'pci' && !Object.hasOwn(PCI_DEVICES, name))
    throw new UsageError(`unknown PCI device "${name}"; ${suggest(name, Object.keys(PCI_DEVICES))}`)
  if (bus === 'platform' && !name && !compatible)
    throw new UsageError('expected the name that the driver matches, or compatible=, after platform')
  if (name.length > LONGEST_NAME[bus] || !/^[!-.0-~]*$/.test(name))
    throw new UsageError(
      `a name on ${bus} is up to ${LONGEST_NAME[bus]} ASCII characters with no slash, not "${name}"`,
    )
  return device
}

/** How commands and messages name a chip. */
export function chipName({ bus, at }: Pick<Device, 'bus' | 'at'>): string {
  return bus === 'i2c' ? `i2c 0x${at!.toString(16).padStart(2, '0')}` : `${bus} ${at}`
}

function readOption(word: string, device: Device): void {
  const [, key = word, value] = /^(.*?)=(.*)$/.exec(word) ?? []
  const known = OPTIONS[device.bus]
  if (value === undefined || known.length === 0) {
    const wanted = known.length > 0 ? 'expected OPTION=VALUE' : `${device.bus} takes nothing more`
    throw new UsageError(`${wanted}, got "${word}"`)
  }
  if (device.at !== undefined && /^\d/.test(key)) {
    const values = value.split(',').map((each) => readNumber(each, 'a value', 0xffffffff))
    device.registers.push([readNumber(key, 'a register', 0xffff), ...values])
  } else if (/^([\w,-]+-)?gpios$/.test(key)) {
    device.gpios[key] = readNumber(value, `a line for ${key}`, LAST.line)
  } else if (!known.includes(key)) {
    throw new UsageError(`${device.bus} has no option "${key}"; ${suggest(key, known)}`)
  } else if (key === 'compatible') {
    if (!/^[\w,.+-]+$/.test(value))
      throw new UsageError(`expected a string such as acme,sensor, got "${value}"`)
    device.compatible = value
  } else {
    device.options[key] = readNumber(value, `a number for ${key}`, key === 'irq' ? LAST.line : 0xff)
    if (CHOICES[key]?.includes(device.options[key]) === false)
      throw new UsageError(`${key} is in bits, one of ${CHOICES[key].join(', ')}, not ${value}`)
  }
}

function checkRegisters(device: Device): void {
  const { address = 8, width = 8 } = device.options
  for (const [first = 0, ...values] of device.registers) {
    const wide = values.find((value) => value >= 2 ** width)
    if (wide !== undefined)
      throw new UsageError(`${chipName(device)}: ${hex(wide)} does not fit in ${width} bits; set width=`)
    if (first + values.length > 2 ** address)
      throw new UsageError(`${chipName(device)}: its last register is ${hex(2 ** address - 1)}`)
  }
}

function readNumber(word: string | undefined, what: string, most: number, least = 0): number {
  const number = /^(\d+|0x[\da-f]+)$/i.test(word ?? '') ? Number(word) : NaN
  if (number >= least && number <= most) return number
  throw new UsageError(
    `expected ${what} from ${least} to ${hex(most)}, got ${word ? `"${word}"` : 'nothing'}`,
  )
}

function hex(number: number): string {
  return number < 100 ? String(number) : `0x${number.toString(16)}`
}
