import { compilePattern, quotePattern } from './pattern.js'
import type { Line } from './types.js'

export type Stream = 'log' | 'output' | 'console'

/** One expected line. Unless it is `any`, it has either `text` or `pattern`. */
export interface Expected {
  /** As written, without the `> ` or `| ` of its stream. */
  source: string
  /** Its line in the transcript. */
  line?: number
  /** `...`: any number of lines. */
  any?: boolean
  level?: number
  /** A `% command` line, which matches only what the harness noted. */
  action?: boolean
  text?: string
  pattern?: RegExp
}

// What dmesg puts before a line: by default, and with -d, -e, -T and --time-format=iso.
const STAMPS = [
  /\[ *\+?\d+\.\d{6}(?: < *\d+\.\d{6}>)?\](?:\[ *[TC]\d+\])?/,
  /\[[A-Z][a-z]{2}[ \d]\d \d\d:\d\d\]/,
  /\[[A-Z][a-z]{2} [A-Z][a-z]{2} [ \d]\d \d\d:\d\d:\d\d \d{4}\]/,
  /\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d,\d{6}[+-]\d\d:?\d\d/,
]
const STAMP = new RegExp(`^(?:${STAMPS.map((stamp) => stamp.source).join('|')})(?: |$)`)
// The second form is that of `dmesg -r`, whose number includes the facility.
const LEVEL = /^<([0-7])>(?: |$)|^<(\d{1,3})>(?=\[ *\d+\.\d{6}\])/
const RESERVED = /^(?:[%>?|#@\\\s]|===|$)/

/** Reads one expected line, given without the `> ` or `| ` of its stream. */
export function parseExpected(text: string, stream: Stream, line?: number): Expected {
  const source = text.trimEnd()
  const expected: Expected = line === undefined ? { source } : { source, line }
  if (source === '...') return { ...expected, any: true }

  let body = source
  if (stream === 'log' && source.startsWith('\\')) body = source.slice(1)
  else if (stream === 'log' && /^%( |$)/.test(source)) expected.action = true
  else if (stream !== 'output') {
    const level = LEVEL.exec(source)
    if (level) expected.level = Number(level[1] ?? level[2]) & 7
    body = source.slice(level?.[0].length).replace(STAMP, '')
  }

  const compiled = compilePattern(body)
  if (typeof compiled === 'string') expected.text = compiled
  else expected.pattern = compiled
  return expected
}

/** Reads the lines of an indented template literal, whose opening backtick is on `firstLine` of its file. */
export function parseExpectedLog(block: string, stream: Stream = 'log', firstLine = 1): Expected[] {
  const rows = block.split(/\r\n|\r|\n/)
  // Text right after the backtick has no indentation to take off.
  const indent = rows
    .slice(1)
    .filter((row) => /^\s*[^\s#]/.test(row))
    .reduce((least, row) => Math.min(least, row.search(/\S/)), Infinity)
  return rows
    .map((row, index) => (index === 0 ? row : row.slice(Math.min(indent, row.search(/\S|$/)))))
    .flatMap((row, index) =>
      row.trim() === '' || row.startsWith('#') ? [] : parseExpected(row, stream, firstLine + index),
    )
}

/** The inverse of `parseExpected`: text that matches exactly this line, whatever it holds. */
export function formatLine(line: Line, stream: Stream, withLevel: boolean): string {
  const text = quotePattern(line.text.trimEnd())
  if (line.action) return text
  if (stream === 'output') return text === '...' ? spellFirst(text) : text
  if (withLevel && line.level !== undefined) {
    return `<${line.level}> ${STAMP.test(text) ? spellFirst(text) : text}`.trimEnd()
  }
  const misread = text === '...' || LEVEL.test(text) || STAMP.test(text)
  if (stream === 'console') return misread ? spellFirst(text) : text
  return misread || RESERVED.test(text) ? `\\${text}` : text
}

/** Makes a transcript's line of an expected line. */
export function withMarker(text: string, stream: Stream): string {
  return stream === 'log' ? text : `${stream === 'output' ? '>' : '|'} ${text}`.trimEnd()
}

/** An expected line that asserts a level, with another level. */
export function changeLevel({ source }: Expected, level: number): string {
  return source.replace(/^<\d+>/, `<${level}>`)
}

function spellFirst(text: string): string {
  const escape = /^\d/.test(text) ? '\\x3' : '\\'
  return `{{${escape}${text[0]}}}${text.slice(1)}`
}
