import type { Line, LogRecord } from './types.js'

const HEADER = /^(\d+),(\d+),(\d+),[^;]*;/
// From 6.3 on, one read gives at most this much, and a record that is cut there can lose its newline.
const READ_LIMIT = 2048

/** Turns the bytes of consecutive reads of /dev/kmsg into records. Chunks may end anywhere. */
export class KmsgParser {
  private partial = ''
  private last?: LogRecord
  /** How many bytes of `last` have been seen. */
  private used = 0

  /** Gives the records that the chunk completes. Dictionary lines that come late are added to their record. */
  push(chunk: Buffer): LogRecord[] {
    const records: LogRecord[] = []
    const lines = chunk.toString('latin1').split('\n')
    lines[0] = this.partial + lines[0]
    this.partial = lines.pop()!
    for (let line of lines) while (line) line = this.take(line, records)
    return records
  }

  /** Reads one line, and gives what belongs to the next record where the kernel left out the newline. */
  private take(line: string, records: LogRecord[]): string {
    const header = HEADER.exec(line)
    if (header) {
      const [priority, seq, time] = [Number(header[1]), Number(header[2]), Number(header[3]) / 1e6]
      this.last = { seq, level: priority & 7, facility: priority >> 3, time, text: '' }
      this.used = 0
      records.push(this.last)
    }
    const record = this.last
    if (!record) return ''
    const room = READ_LIMIT - this.used
    const cut = room > 0 && line.length > room && HEADER.exec(line.slice(room))?.[2] === `${record.seq + 1}`
    const own = cut ? line.slice(0, room) : line
    this.used += own.length + 1
    if (header) record.text = unescape(own.slice(header[0].length))
    else addField(record, own)
    return line.slice(own.length)
  }
}

/** A record that holds newlines is several lines. */
export function recordLines({ text, level, facility, time }: LogRecord): Line[] {
  if (!text.includes('\n')) return [{ text, level, facility, time }]
  return text.split('\n').map((part) => ({ text: part, level, facility, time }))
}

function addField(record: LogRecord, line: string): void {
  const field = /^ ([^=]+)=(.*)$/s.exec(line)
  if (field) (record.fields ??= {})[field[1]!] = unescape(field[2]!)
}

function unescape(text: string): string {
  if (!/[\\\x80-\xff]/.test(text)) return text
  const bytes = text.replace(/\\x([0-9a-f]{2})/g, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)))
  return Buffer.from(bytes, 'latin1').toString('utf8')
}
