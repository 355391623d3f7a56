import { isUtf8 } from 'node:buffer'
import fs from 'node:fs'
import path from 'node:path'
import { UsageError, errorCode, errorMessage } from '../host/errors.js'
import { writeAtomically } from '../host/files.js'
import { displayPath } from '../host/paths.js'

export interface TextFormat {
  encoding: 'utf-8' | 'utf-16le' | 'utf-16be'
  bom: boolean
}

export interface TextFile extends TextFormat {
  /** Without the byte-order mark, but with the file's own line ends. */
  text: string
}

export const LINE_END = /\r\n|\r|\n/
const MAX_MIB = 64
const MAX_BYTES = MAX_MIB * 2 ** 20
const SET_GROUP_ID = 0o2000

const UNREADABLE: Record<string, string> = {
  ENOENT: 'no such file',
  ENOTDIR: 'no such file',
  EACCES: 'permission denied',
}

/** Reads a text file however an editor saved it. It never guesses at a code page. */
export function readTextFile(file: string): TextFile {
  const bytes = readBytes(file)
  const encoding = detectEncoding(bytes)
  const text = encoding === 'utf-8' ? bytes.toString() : inOrder(bytes, encoding).toString('utf16le')
  const bad = findUndecodable(bytes, text, encoding)
  if (bad >= 0) {
    const line = text.slice(0, bad).split(LINE_END).length
    const problem = `this line is not ${encoding.toUpperCase()} text; save the file as UTF-8`
    throw new UsageError(`${displayPath(file)}:${line}: ${problem}`)
  }
  const bom = text.startsWith('\ufeff')
  return { text: bom ? text.slice(1) : text, encoding, bom }
}

/** Rewrites a file in the format that it was read in. It keeps its owner, its mode and every link to it. */
export function writeTextFile(file: string, { text, encoding, bom }: TextFile): void {
  const whole = bom ? `\ufeff${text}` : text
  const bytes = encoding === 'utf-8' ? Buffer.from(whole) : inOrder(Buffer.from(whole, 'utf16le'), encoding)
  if (bytes.length > MAX_BYTES) throw tooLarge(file, 'was not written: it would be')
  if (canBeReplaced(file)) writeAtomically(file, bytes)
  else writeInPlace(file, bytes)
}

/** Whether a new file can take this one's place. It would be ours, and would have no other name. */
function canBeReplaced(file: string): boolean {
  const { nlink, uid, gid } = fs.statSync(file)
  const directory = fs.statSync(path.dirname(fs.realpathSync(file)))
  const newGid = directory.mode & SET_GROUP_ID ? directory.gid : process.getegid!()
  return nlink === 1 && uid === process.geteuid!() && gid === newGid
}

// The part that needs more room goes first, so that a full disk leaves the old content whole.
function writeInPlace(file: string, bytes: Buffer): void {
  const { size } = fs.statSync(file)
  const fd = fs.openSync(file, 'r+')
  try {
    try {
      fs.appendFileSync(file, bytes.subarray(size))
    } catch (error) {
      fs.ftruncateSync(fd, size)
      throw error
    }
    fs.writeFileSync(fd, bytes.subarray(0, size))
    fs.ftruncateSync(fd, bytes.length)
  } finally {
    fs.closeSync(fd)
  }
}

function readBytes(file: string): Buffer {
  try {
    const stats = fs.statSync(file)
    if (!stats.isFile()) throw new UsageError(`${displayPath(file)}: not a regular file`)
    if (stats.size > MAX_BYTES) throw tooLarge(file, 'is')
    return fs.readFileSync(file)
  } catch (error) {
    if (error instanceof UsageError) throw error
    const reason = UNREADABLE[errorCode(error) ?? ''] ?? errorMessage(error)
    throw new UsageError(`${displayPath(file)}: ${reason}`, { cause: error })
  }
}

function tooLarge(file: string, verb: string): Error {
  const advice = 'split it, or let ... stand for long runs of lines'
  return new UsageError(`${displayPath(file)}: the file ${verb} over the limit of ${MAX_MIB} MiB; ${advice}`)
}

function detectEncoding(bytes: Buffer): TextFormat['encoding'] {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return 'utf-16le'
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return 'utf-16be'
  // With no mark, UTF-16 shows by the zero half of each ASCII character.
  const sample = bytes.subarray(0, 16384)
  const zeros = (parity: number): number => sample.filter((byte, at) => !byte && at % 2 === parity).length
  if (!sample.includes(0) || Math.abs(zeros(0) - zeros(1)) < sample.length / 8) return 'utf-8'
  return zeros(1) > zeros(0) ? 'utf-16le' : 'utf-16be'
}

/** Converts between little-endian and the file's byte order. */
function inOrder(bytes: Buffer, encoding: TextFormat['encoding']): Buffer {
  return encoding === 'utf-16be' ? Buffer.from(bytes.subarray(0, bytes.length & ~1)).swap16() : bytes
}

/** The place in `text` of the first thing that is not text, or -1. */
function findUndecodable(bytes: Buffer, text: string, encoding: TextFormat['encoding']): number {
  if (encoding === 'utf-8' && !isUtf8(bytes)) {
    const decoded = Buffer.from(text)
    const differs = bytes.findIndex((byte, index) => byte !== decoded[index])
    return bytes.toString('utf8', 0, differs < 0 ? bytes.length : differs).length
  }
  if (encoding === 'utf-8') return text.indexOf('\0')
  const bad = text.search(/[\0\p{Cs}]/u)
  return bad < 0 && bytes.length % 2 ? text.length : bad
}
