// What an ACPI method returns: 5, "text", bytes:01ff, bytes:01/32 with zeroes up to that size, {5,"text"} or none.
// images/firmware/values.c reads the same text.
import { UsageError } from '../host/errors.js'

export type AcpiValue = bigint | string | Buffer | AcpiValue[] | null

/** A value's integers take 8 bytes of registers each, and its buffers their size rounded up to 4. */
export const MOST_VALUE_BYTES = 0xfe0
const [MOST_ELEMENTS, MOST_DEPTH, LONGEST_TEXT] = [255, 4, 12_000]
const TOKEN = /"[^"]*"|[{},]|[^{},]+/g
const BYTES = /^bytes:((?:[\da-f]{2})*)(?:\/(\d+))?$/i

export function parseValue(text: string): AcpiValue {
  if (text === 'none') return null
  const tokens: string[] = text.match(TOKEN) ?? []
  const refuse = (): never => {
    throw new UsageError(
      `expected a number, "text", bytes:HEX, {VALUE,VALUE} or none, got ${text ? `"${text}"` : 'nothing'}`,
    )
  }
  const next = (depth: number): AcpiValue => {
    const token = tokens.shift() ?? ''
    if (token !== '{') return readScalar(token) ?? refuse()
    const elements: AcpiValue[] = []
    for (let more = tokens[0] !== '}' || !tokens.shift(); more;) {
      elements.push(next(depth + 1))
      const after = tokens.shift()
      more = after === ',' || (after !== '}' && refuse())
    }
    if (elements.length > MOST_ELEMENTS || depth === MOST_DEPTH)
      throw new UsageError(
        `a package can have ${MOST_ELEMENTS} elements, and lie within ${MOST_DEPTH - 1} others`,
      )
    return elements
  }
  const value = next(0)
  if (tokens.length > 0) refuse()
  if (bytesOf(value) > MOST_VALUE_BYTES || printValue(value).length > LONGEST_TEXT) throw tooLarge()
  return value
}

export function printValue(value: AcpiValue): string {
  if (value === null) return 'none'
  if (typeof value === 'bigint') return value < 10n ? String(value) : `0x${value.toString(16)}`
  if (typeof value === 'string') return quoteText(value)
  if (Array.isArray(value)) return `{${value.map(printValue).join(',')}}`
  const digits = value.toString('hex')
  if (value.length <= 8 || value.at(-1) !== 0) return `bytes:${digits}`
  return `bytes:${value.toString('hex', 0, value.findLastIndex(Boolean) + 1)}/${value.length}`
}

/** The value with what these registers of 32 bits hold, by their offsets from its start. */
export function withRegisters(value: AcpiValue, words: Map<number, number>, start = 0): AcpiValue {
  if (typeof value === 'bigint')
    return words.has(start) ? ((value >> 32n) << 32n) | BigInt(words.get(start)!) : value
  if (Array.isArray(value))
    return value.map((each, index) => withRegisters(each, words, start + bytesOf(value.slice(0, index))))
  if (!Buffer.isBuffer(value)) return value
  const bytes = Buffer.concat([value], bytesOf(value))
  for (const [offset, word] of words)
    if (offset >= start && offset < start + bytes.length) bytes.writeUInt32LE(word, offset - start)
  return bytes.subarray(0, value.length)
}

/** Each character stands for one byte. */
export function quoteText(text: string): string {
  return `"${text.replace(/[^ -~]|["\\]/g, escape)}"`
}

/** Takes a text with or without its quotes. */
export function unquoteText(word: string): string {
  const bare = Buffer.from(/^"(.*)"$/.exec(word)?.[1] ?? word).toString('latin1')
  if (bare.includes('"'))
    throw new UsageError(`a quote is not closed in ${word}; within a text, write one as \\x22`)
  return bare.replace(/\\x([\da-f]{2})/gi, (_, digits: string) => String.fromCharCode(parseInt(digits, 16)))
}

/** For the guest's commands, which are split at spaces. */
export function withoutSpaces(text: string): string {
  return text.replaceAll(' ', escape)
}

function escape(character: string): string {
  return `\\x${character.charCodeAt(0).toString(16).padStart(2, '0')}`
}

function readScalar(token: string): AcpiValue | undefined {
  if (/^".*"$/.test(token)) return unquoteText(token)
  if (/^(\d+|0x[\da-f]+)$/i.test(token)) return BigInt(token) < 2n ** 64n ? BigInt(token) : undefined
  const [, digits, size] = BYTES.exec(token) ?? []
  if (digits === undefined) return undefined
  const length = Number(size ?? digits.length / 2)
  if (length > MOST_VALUE_BYTES) throw tooLarge()
  if (length < digits.length / 2) throw new UsageError(`${token} has more than ${length} bytes`)
  return Buffer.concat([Buffer.from(digits, 'hex'), Buffer.alloc(length)], length)
}

function bytesOf(value: AcpiValue): number {
  if (Array.isArray(value)) return value.reduce<number>((sum, each) => sum + bytesOf(each), 0)
  return typeof value === 'bigint' ? 8 : Buffer.isBuffer(value) ? 4 * Math.ceil(value.length / 4) : 0
}

function tooLarge(): UsageError {
  return new UsageError(`a value can take ${MOST_VALUE_BYTES} bytes`)
}
