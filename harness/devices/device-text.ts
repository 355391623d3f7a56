// Reads and writes the text of `@device`: BUS [WHERE] [NAME] [OPTION=VALUE]...
import { UsageError } from '../host/errors.js'
import { suggest } from '../host/suggest.js'
import { chipName, hex, isChip, isWired, type Device, type WiredDevice } from './device.js'
import { PCI_DEVICES } from './pci.js'

const BUSES = ['platform', 'i2c', 'spi', 'gpio', 'pci'] as const
// images/board/board.h has these too.
export const LAST_LINE = 63
const LAST_SELECT = 7
const LONGEST_NAME = { platform: 63, i2c: 19, spi: 31 }

/** The options that take a number. Each is a field of the same name. */
const NUMBERS = {
  platform: ['irq'],
  i2c: ['irq', 'address', 'width'],
  spi: ['irq', 'width', 'read', 'write', 'mask'],
} as const satisfies { [Each in WiredDevice as Each['bus']]: (keyof Each)[] }
const CHOICES: Record<string, number[]> = { address: [0, 8, 16], width: [8, 16, 32] }

export function parseDevice(text: string): Device {
  const [bus = '', ...words] = text.trim().split(/\s+/)
  switch (bus) {
    case 'platform':
      return readWiring({ bus }, words)
    case 'i2c':
      return readWiring({ bus, at: readNumber(words.shift(), 'an address', 0x7f, 1) }, words)
    case 'spi':
      return readWiring({ bus, at: readNumber(words.shift(), 'a chip select', LAST_SELECT) }, words)
    case 'gpio':
      return withNothingMore({ bus }, words)
    case 'pci': {
      const name = words.shift() ?? ''
      if (Object.hasOwn(PCI_DEVICES, name)) return withNothingMore({ bus, name }, words)
      throw new UsageError(`unknown PCI device "${name}"; ${suggest(name, Object.keys(PCI_DEVICES))}`)
    }
  }
  throw new UsageError(`unknown bus "${bus}"; ${suggest(bus, BUSES)}`)
}

/** The text that `parseDevice()` reads back as this device. */
export function printDevice(device: Device): string {
  if (!isWired(device)) return device.bus === 'pci' ? `pci ${device.name}` : device.bus
  const fields = new Map<string, unknown>(Object.entries(device))
  const options = ['compatible', ...NUMBERS[device.bus]].flatMap((key) => {
    const value = fields.get(key)
    if (value === undefined) return []
    return `${key}=${/^(read|write|mask)$/.test(key) ? hex(Number(value)) : String(value)}`
  })
  const registers = isChip(device) ? (device.registers ?? []) : []
  return [
    isChip(device) ? chipName(device) : device.bus,
    ...(device.name ? [device.name] : []),
    ...options,
    ...Object.entries(device.gpios ?? {}).map(([property, line]) => `${property}=${line}`),
    ...registers.map(({ first, values }) => `${hex(first)}=${values.map(hex).join(',')}`),
  ].join(' ')
}

/** Why the text cannot hold this device's name or `compatible`, or nothing where it can. */
export function whyBadName({ bus, name = '', compatible }: WiredDevice): string | undefined {
  if (bus === 'platform' && !name && compatible === undefined)
    return 'expected the name that the driver matches, or compatible=, after platform'
  if (name.length > LONGEST_NAME[bus] || /[^!-~]|[/=]/.test(name))
    return `a name on ${bus} is up to ${LONGEST_NAME[bus]} ASCII characters with no slash, not "${name}"`
  if (compatible !== undefined && !/^[\w,.+-]+$/.test(compatible))
    return `expected a string such as acme,sensor, got "${compatible}"`
  return undefined
}

function withNothingMore(device: Device, [word]: string[]): Device {
  if (word !== undefined) throw new UsageError(`${device.bus} takes nothing more, got "${word}"`)
  return device
}

function readWiring(device: WiredDevice, words: string[]): WiredDevice {
  if (words[0] && !words[0].includes('=')) device.name = words.shift()
  for (const word of words) readOption(word, device)
  const refusal = whyBadName(device)
  if (refusal) throw new UsageError(refusal)
  return device
}

function readOption(word: string, device: WiredDevice): void {
  const [, key = word, value] = /^(.*?)=(.*)$/.exec(word) ?? []
  if (value === undefined) throw new UsageError(`expected OPTION=VALUE, got "${word}"`)
  const numbers: readonly string[] = NUMBERS[device.bus]
  if (isChip(device) && /^\d/.test(key)) {
    const values = value.split(',').map((each) => readNumber(each, 'a value', 0xffffffff))
    device.registers = [...(device.registers ?? []), { first: readNumber(key, 'a register', 0xffff), values }]
  } else if (/^([\w,-]+-)?gpios$/.test(key)) {
    device.gpios = { ...device.gpios, [key]: readNumber(value, `a line for ${key}`, LAST_LINE) }
  } else if (key === 'compatible') {
    device.compatible = value
  } else if (numbers.includes(key)) {
    const number = readNumber(value, `a number for ${key}`, key === 'irq' ? LAST_LINE : 0xff)
    if (CHOICES[key]?.includes(number) === false)
      throw new UsageError(`${key} is in bits, one of ${CHOICES[key].join(', ')}, not ${value}`)
    Object.assign(device, { [key]: number })
  } else {
    const known = [...numbers, 'compatible', 'NAME-gpios']
    throw new UsageError(`${device.bus} has no option "${key}"; ${suggest(key, known)}`)
  }
}

function readNumber(word: string | undefined, what: string, most: number, least = 0): number {
  const number = /^(\d+|0x[\da-f]+)$/i.test(word ?? '') ? Number(word) : NaN
  if (number >= least && number <= most) return number
  const range = `from ${least} to ${most < 100 ? most : hex(most)}`
  throw new UsageError(`expected ${what} ${range}, got ${word ? `"${word}"` : 'nothing'}`)
}
