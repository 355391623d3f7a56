// The smallest parts of a device's text: numbers, sizes and bytes.
import { UsageError } from '../host/errors.js'
import { suggest } from '../host/suggest.js'

export function hex(number: number): string {
  return `0x${number.toString(16).padStart(2, '0')}`
}

export function readNumber(word: string | undefined, what: string, most: number, least = 0): number {
  const number = /^(\d+|0x[\da-f]+)$/i.test(word ?? '') ? Number(word) : NaN
  if (number >= least && number <= most) return number
  const range = `from ${least} to ${most < 100 ? most : hex(most)}`
  throw new UsageError(`expected ${what} ${range}, got ${word ? `"${word}"` : 'nothing'}`)
}

export function readWidth(word: string): number {
  if (['8', '16', '32'].includes(word)) return Number(word)
  throw new UsageError(`width is in bits, one of 8, 16, 32, not ${word}`)
}

/** A number of bytes, which may end in K or M. */
export function readSize(word: string, what: string, most: number): number {
  const [, digits, unit] = /^(\d+)([KM])$/i.exec(word) ?? []
  const bytes = digits ? String(Number(digits) * (unit!.toUpperCase() === 'K' ? 2 ** 10 : 2 ** 20)) : word
  if (/^(\d+|0x[\da-f]+)$/i.test(bytes) && Number(bytes) >= 1 && Number(bytes) <= most) return Number(bytes)
  throw new UsageError(`expected ${what}, such as 4K, of up to ${printSize(most)}, got "${word}"`)
}

export function printSize(bytes: number): string {
  if (bytes % 2 ** 20 === 0) return `${bytes / 2 ** 20}M`
  return bytes % 2 ** 10 === 0 ? `${bytes / 2 ** 10}K` : String(bytes)
}

/** The two sides of a word's first "=". A word without one has no value. */
export function splitOption(word: string): [key: string, value: string | undefined] {
  const [, key = word, value] = /^(.*?)=(.*)$/.exec(word) ?? []
  return [key, value]
}

/** The error for a word that no option of a device takes. */
export function unknownOption(bus: string, word: string, known: string[]): UsageError {
  const [key, value] = splitOption(word)
  if (value === undefined) return new UsageError(`expected OPTION=VALUE, got "${word}"`)
  return new UsageError(`${bus} has no option "${key}"; ${suggest(key, known)}`)
}
