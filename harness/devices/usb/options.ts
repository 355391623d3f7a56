// The options that USB and HID devices share.
import { UsageError } from '../../host/errors.js'
import { suggest } from '../../host/suggest.js'
import { readRegisterOption } from '../registers.js'
import { hex, readNumber, splitOption } from '../words.js'
import { MOST_BYTES, readHex } from './bytes.js'
import type { Peripheral } from './peripheral.js'

/** By the name of a reply: its form, and the least and the most numbers, and the largest of each. */
export type ReplyForms = Record<string, { form: string; least: number; largest: number[] }>

export const STRINGS = ['manufacturer', 'product', 'serial'] as const
export const PERIPHERAL_OPTIONS = ['release', 'speed', ...STRINGS, 'model', 'eager']
export const SPEEDS = ['low', 'full', 'high'] as const
export const USB_REPLIES: ReplyForms = {
  control: { form: 'control:REQUEST[/VALUE[/INDEX]]', least: 1, largest: [0xff, 0xffff, 0xffff] },
  descriptor: { form: 'descriptor:TYPE[/INDEX]', least: 1, largest: [0xff, 0xff] },
}
// images/usb/peripheral.h has this too.
const MOST_TURNS = 16
const LONGEST_STRING = 126

export function readIds(word: string | undefined): Pick<Peripheral, 'vendor' | 'product'> {
  const [, vendor, product] = /^([\da-f]{4}):([\da-f]{4})$/i.exec(word ?? '') ?? []
  if (vendor && product) return { vendor: parseInt(vendor, 16), product: parseInt(product, 16) }
  throw new UsageError(`expected VENDOR:PRODUCT, such as 1209:0001, got ${word ? `"${word}"` : 'nothing'}`)
}

export function printIds({ vendor, product }: Pick<Peripheral, 'vendor' | 'product'>): string {
  return [vendor, product].map((id) => id.toString(16).padStart(4, '0')).join(':')
}

export function readChoice<T extends string>(word: string, what: string, choices: readonly T[]): T {
  const choice = choices.find((each) => each === word)
  if (!choice) throw new UsageError(`${what} cannot be "${word}"; ${suggest(word, choices)}`)
  return choice
}

/** Gives false for a word that is none of these options. */
export function readPeripheralOption(word: string, device: Peripheral, forms: ReplyForms): boolean {
  const [key, value] = splitOption(word)
  const [name = '', numbers] = key.split(/:(.*)/)
  if (word === 'eager' || key === 'model') return readRegisterOption(word, device)
  if (value === undefined) return false
  if (key === 'release') device.release = readNumber(value, 'a release', 0xffff)
  else if (key === 'speed') device.speed = readChoice(value, 'a speed', SPEEDS)
  else if (STRINGS.some((each) => each === key))
    device.strings = { ...device.strings, [key]: readString(value, key) }
  else if (Object.hasOwn(forms, name))
    device.replies = { ...device.replies, [readQuestion(name, numbers, forms)]: readTurns(value, key) }
  else return false
  return true
}

/** `own` are the words of its kind. */
export function printPeripheral(device: Peripheral, own: string[]): string[] {
  const { release, speed, strings = {}, model, eager, replies = {} } = device
  return [
    printIds(device),
    ...own,
    ...(release === undefined ? [] : [`release=0x${release.toString(16).padStart(4, '0')}`]),
    ...(speed ? [`speed=${speed}`] : []),
    ...Object.entries(strings).map(([key, text]) => `${key}=${/\s/.test(text) ? `"${text}"` : text}`),
    ...(model ? [`model=${model}`] : []),
    ...(eager ? ['eager'] : []),
    ...Object.entries(replies).map(([question, turns]) => `${question}=${turns}`),
  ]
}

export function combinePeripherals<D extends Peripheral>(earlier: D, later: D): D {
  const [strings, replies] = (['strings', 'replies'] as const).map((key) => ({
    ...earlier[key],
    ...later[key],
  }))
  return { ...earlier, ...later, strings, replies }
}

/** For images/usb, without the device's name. Its own replies take the place of the others. */
export function replyCommands({ replies, eager }: Peripheral, descriptors: Record<string, Buffer>): string[] {
  return [
    ...Object.entries(descriptors).map(
      ([which, bytes]) => `set descriptor:${which}=${bytes.toString('hex')}`,
    ),
    ...Object.entries(replies ?? {}).map(([question, turns]) => `set ${question}=${turns}`),
    ...(eager ? ['eager'] : []),
  ]
}

function readString(value: string, key: string): string {
  const text = value.replace(/^"(.*)"$/, '$1')
  if (text.length <= LONGEST_STRING && !text.includes('"')) return text
  throw new UsageError(`${key} is up to ${LONGEST_STRING} characters, none of them a double quote`)
}

function readQuestion(name: string, text: string | undefined, forms: ReplyForms): string {
  const { form, least, largest } = forms[name]!
  const words = text?.split('/') ?? []
  if (words.length < least || words.length > largest.length)
    throw new UsageError(`expected ${form}=BYTES, got "${name}${text === undefined ? '' : `:${text}`}="`)
  const numbers = words.map((word, index) => hex(readNumber(word, `a number in ${form}`, largest[index]!)))
  return numbers.length > 0 ? `${name}:${numbers.join('/')}` : name
}

function readTurns(text: string, key: string): string {
  const turns = text.split(',').map((turn) => {
    const [, digits = turn, padding = ''] = /^(.*?)(\.\.\.)$/.exec(turn) ?? []
    return turn === 'stall' ? turn : `${readHex(digits, key)}${padding}`
  })
  if (turns.length > MOST_TURNS || turns.join('').length > 3 * MOST_BYTES)
    throw new UsageError(`${key} can have ${MOST_TURNS} replies, of ${1.5 * MOST_BYTES} bytes in all`)
  return turns.join(',')
}
