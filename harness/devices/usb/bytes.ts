// Descriptors that a setting gives as hex digits, or as a file.
import fs from 'node:fs'
import { UsageError } from '../../host/errors.js'
import { displayPath } from '../../host/paths.js'

// images/board/board.h has this too.
export const MOST_BYTES = 4096

export function isHex(text: string): boolean {
  return /^[\da-f]+$/i.test(text)
}

export function readHex(text: string, what: string): string {
  const digits = text.replace(/^0x/i, '').toLowerCase()
  if (!/^([\da-f]{2})*$/.test(digits))
    throw new UsageError(`expected bytes of two hex digits each for ${what}, got "${text}"`)
  if (digits.length > 2 * MOST_BYTES) throw new UsageError(`${what} can have ${MOST_BYTES} bytes`)
  return digits
}

export function readHexOrFile(text: string, what: string): string {
  if (!text) throw new UsageError(`expected hex digits or a file after ${what}=`)
  return isHex(text.replace(/^0x/i, '')) ? readHex(text, what) : text
}

/** A file has the bytes themselves, as in sysfs, or hex numbers and comments, as in a C array. */
export function bytesOf(hexOrFile: string): Buffer {
  if (isHex(hexOrFile)) return Buffer.from(hexOrFile, 'hex')
  const name = displayPath(hexOrFile)
  if (!fs.statSync(hexOrFile, { throwIfNoEntry: false })?.isFile())
    throw new UsageError(`there is no file ${name}`)
  const content = fs.readFileSync(hexOrFile)
  const isText = content.every((byte) => byte >= 0x20 || [0x09, 0x0a, 0x0d].includes(byte))
  const words =
    String(content)
      .replace(/\/\*[^]*?\*\/|(\/\/|#).*/g, ' ')
      .match(/[^\s,]+/g) ?? []
  const bytes = isText ? Buffer.from(words.map((word) => readHex(word, name)).join(''), 'hex') : content
  if (bytes.length === 0 || bytes.length > MOST_BYTES)
    throw new UsageError(`expected from 1 to ${MOST_BYTES} bytes in ${name}, got ${bytes.length}`)
  return bytes
}
