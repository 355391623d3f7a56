// What a board tells the driver of a platform, I2C or SPI device: its name, interrupts, lines, supplies and properties.
import { UsageError } from '../host/errors.js'
import type { WiredDevice, Wiring } from './device.js'
import { readNumber, splitOption } from './words.js'

// images/board/board.h has these too.
export const LAST_LINE = 63
const [MOST_INTERRUPTS, MOST_PROPERTIES] = [8, 32]
const LONGEST_NAME = { platform: 63, i2c: 19, spi: 31 }
const SUPPLY = /^(?:([\w,.-]+)-)?(clock|supply|reset)$/

export const WIRING_OPTIONS = ['irq', 'compatible', 'NAME-gpios', 'clock', 'NAME-supply', 'property:NAME']

/** Whether a word is an option that has no "=", and so is no name. */
export function isWiringOption(word: string): boolean {
  return word.startsWith('property:')
}

/** Gives false for a word that is none of these options. */
export function readWiringOption(word: string, device: Wiring): boolean {
  const [key, value] = splitOption(word)
  const line = (text: string, what = 'a line'): number => readNumber(text, `${what} for ${key}`, LAST_LINE)
  if (/^property:[\w,.#+-]+$/.test(key)) {
    device.properties = { ...device.properties, [key.slice('property:'.length)]: readProperty(value) }
  } else if (SUPPLY.test(key) && key.endsWith('reset') === (value === undefined)) {
    if (key === 'supply') throw new UsageError('a regulator needs a name, as in vdd-supply=3300000')
    const unit = key.endsWith('clock') ? 'a rate in Hz' : 'microvolts'
    device.supplies = {
      ...device.supplies,
      [key]: value === undefined ? 0 : readNumber(value, unit, 0xffffffff, 1),
    }
  } else if (value === undefined) {
    return false
  } else if (/^([\w,-]+-)?gpios$/.test(key)) {
    device.gpios = { ...device.gpios, [key]: line(value) }
  } else if (key === 'compatible') {
    device.compatible = value
  } else if (key === 'irq') {
    const [first, ...more] = value.split(',').map((each) => line(each, 'a number'))
    device.irq = first
    if (more.length > 0) device.irqs = [...more.map((each) => ({ line: each })), ...(device.irqs ?? [])]
  } else if (/^[\w,.-]+-irq$/.test(key)) {
    device.irqs = [...(device.irqs ?? []), { line: line(value), name: key.slice(0, -'-irq'.length) }]
  } else {
    return false
  }
  return true
}

/** `own` are the options of the device's bus, which follow its interrupts. */
export function printWiring(device: Wiring, own: string[]): string[] {
  const { name, compatible, gpios = {}, supplies = {}, properties = {} } = device
  const lines = interruptsOf(device)
  const nameless = lines.flatMap((each) => (each.name ? [] : each.line))
  return [
    ...(name ? [name] : []),
    ...(compatible === undefined ? [] : [`compatible=${compatible}`]),
    ...(nameless.length > 0 ? [`irq=${nameless.join(',')}`] : []),
    ...lines.flatMap((each) => (each.name ? `${each.name}-irq=${each.line}` : [])),
    ...own,
    ...Object.entries(gpios).map(([property, line]) => `${property}=${line}`),
    ...Object.entries(supplies).map(([key, value]) => (value ? `${key}=${value}` : key)),
    ...Object.entries(properties).map(([key, value]) => `property:${key}${printProperty(value)}`),
  ]
}

export function interruptsOf({ irq, irqs = [] }: Wiring): NonNullable<Wiring['irqs']> {
  return irq === undefined ? irqs : [{ line: irq }, ...irqs]
}

export function linesOf(device: Wiring): number[] {
  return [...interruptsOf(device).map(({ line }) => line), ...Object.values(device.gpios ?? {})]
}

/** The kernel options that it needs. */
export function wiringNeeds(device: Wiring): string[] {
  const options = { clock: 'CONFIG_COMMON_CLK', supply: 'CONFIG_REGULATOR', reset: 'CONFIG_RESET_CONTROLLER' }
  return [
    ...(linesOf(device).length > 0 ? ['CONFIG_GPIOLIB'] : []),
    ...Object.keys(device.supplies ?? {}).map((key) => options[SUPPLY.exec(key)![2] as keyof typeof options]),
  ]
}

/** For images/board. `unit` is the device's name in commands. A node of the device tree has the rest itself. */
export function wiringCommands(device: Wiring, unit: string, inSysfs: string): string[] {
  const { name, compatible, gpios = {}, supplies = {}, properties = {} } = device
  const own = [
    ...interruptsOf(device).map((each) => `line ${each.line} ${each.name ?? ''}`.trimEnd()),
    ...Object.entries(supplies).map(([key, value]) => {
      const [, purpose = '-', kind] = SUPPLY.exec(key)!
      return `supply ${kind} ${inSysfs} ${purpose} ${value}`
    }),
  ].map((command) => `${unit} ${command}`)
  if (!name || compatible) return own
  // A line with no function would answer for any, so it comes last.
  const lines = Object.entries(gpios)
    .sort(([a], [b]) => b.length - a.length)
    .map(([property, line]) => `${property.replace(/-?gpios$/, '') || '-'} ${line}`)
  return [
    ...own,
    `${unit} name ${name}`,
    ...Object.entries(properties).map(([key, value]) => `${unit} property ${key}${propertyBytes(value)}`),
    ...(lines.length > 0 ? [`lookup ${inSysfs} ${lines.join(' ')}`] : []),
  ]
}

/** Throws for what the board cannot give. */
export function checkWiring(device: WiredDevice): void {
  if (interruptsOf(device).length > MOST_INTERRUPTS)
    throw new UsageError(`it can have ${MOST_INTERRUPTS} interrupts`)
  if (Object.keys(device.properties ?? {}).length > MOST_PROPERTIES)
    throw new UsageError(`it can have ${MOST_PROPERTIES} properties`)
  if (device.compatible && Object.keys(device.supplies ?? {}).some((key) => key.endsWith('reset')))
    throw new UsageError('a node of the device tree gets its resets from the tree; use @devicetree')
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

// Quotes make text of what would be a number.
function readProperty(value: string | undefined): true | string | number[] {
  if (value === undefined) return true
  if (/^((\d+|0x[\da-f]+)(,|$))+$/i.test(value))
    return value.split(',').map((each) => readNumber(each, 'a cell', 0xffffffff))
  const text = value.replace(/^"(.*)"$/, '$1')
  if (/[^!-~]|["\\]/.test(text)) throw new UsageError(`expected numbers or a plain word, got "${value}"`)
  return text
}

function printProperty(value: true | string | number[]): string {
  if (value === true) return ''
  return typeof value === 'string' && /^(\d|$)/.test(value) ? `="${value}"` : `=${String(value)}`
}

function propertyBytes(value: true | string | number[]): string {
  if (value === true) return ''
  if (typeof value === 'string') return ` text ${Buffer.from(value).toString('hex')}`.trimEnd()
  return ` cells ${Buffer.from(Uint32Array.from(value).buffer).toString('hex')}`
}
