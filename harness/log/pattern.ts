import { UsageError, errorMessage } from '../host/errors.js'
import { isolateGroups } from './groups.js'

// Characters that a terminal would obey or a reader could not see. A tab is neither.
const INVISIBLE = /(?:(?!\t)[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}\xa0])+/gu
const PLAIN = /^[\t -~]*$/
const SPELLED = /\\x([0-9a-f]{2})|\\u([0-9a-f]{4})|\\([{[<.])/g
// V8 compiles lazily, so it finds a regular expression too large only when it first runs.
const LARGE = 10_000

/** Compiles text with `{{regex}}` parts for a line that has no trailing white space. A string is a literal. */
export function compilePattern(text: string): string | RegExp {
  if (!text.includes('{{')) return text
  const parts = split(text)
  if (parts.length === 1) return parts[0]!.trimEnd()
  const regexes = isolateGroups(parts.flatMap((part, index) => (index % 2 ? checkRegex(part).source : [])))
  const source = parts.map((part, index) =>
    index % 2 ? `(?:${regexes[index >> 1]})` : literalSource(part, index === parts.length - 1),
  )
  try {
    const pattern = new RegExp(`^${source.join('')}$`, 's')
    if (text.length > LARGE) for (const sample of ['', '\u0100']) pattern.test(sample)
    return pattern
  } catch (error) {
    throw new UsageError(`bad regular expression in this line: ${reason(error)}`)
  }
}

/** Compiles a regular expression that a user wrote, or says what is wrong with it. */
export function checkRegex(source: string): RegExp {
  const bad = (why: string): Error => new UsageError(`bad regular expression /${visible(source)}/: ${why}`)
  // JavaScript would read these as something else, with no complaint.
  if (/\[:(alnum|alpha|blank|cntrl|digit|graph|lower|print|punct|space|upper|xdigit):\]/.test(source)) {
    throw bad('JavaScript has no POSIX classes; use \\d, \\w, \\s or a range such as [0-9a-f]')
  }
  try {
    return new RegExp(source)
  } catch (error) {
    throw bad(reason(error))
  }
}

/** The inverse of `compilePattern`: a pattern for exactly this text. */
export function quotePattern(text: string): string {
  return visible(text.replace(/\{{2,}/g, (braces) => `{{${'\\{'.repeat(braces.length)}}}`))
}

/** Spells out control characters, as in `{{\x1b}}`. */
export function visible(text: string): string {
  if (PLAIN.test(text)) return text
  return text.replace(INVISIBLE, (run) => `{{${run.split('').map(spell).join('')}}}`)
}

function spell(unit: string): string {
  const hex = unit.charCodeAt(0).toString(16)
  return hex.length > 2 ? `\\u${hex.padStart(4, '0')}` : `\\x${hex.padStart(2, '0')}`
}

/** Literals at the even places, regular expressions at the odd. One that only spells characters is a literal. */
function split(text: string): string[] {
  const parts = ['']
  let done = 0
  for (let open = text.indexOf('{{'); open >= 0; open = text.indexOf('{{', done)) {
    while (text[open + 2] === '{') open++
    const close = findClose(text, open + 2)
    const regex = text.slice(open + 2, close)
    if (!regex) throw new UsageError('{{}} is empty; write {{.*}} for any text')
    const literal = regex.replace(SPELLED, '') === '' ? regex.replace(SPELLED, unspell) : undefined
    parts[parts.length - 1] += text.slice(done, open) + (literal ?? '')
    if (literal === undefined) parts.push(regex, '')
    done = close + 2
  }
  parts[parts.length - 1] += text.slice(done)
  return parts
}

function unspell(_: string, byte?: string, unit?: string, character?: string): string {
  return character ?? String.fromCharCode(parseInt(byte ?? unit!, 16))
}

/** The `}}` that is not escaped, in a class, or the end of a count such as `{2}`. */
function findClose(text: string, start: number): number {
  const token = /\\.|\[(?:\\.|[^\]\\])*\]|\{\d+,?\d*\}|\}\}/gs
  token.lastIndex = start
  for (let found = token.exec(text); found; found = token.exec(text)) {
    if (found[0] === '}}') return found.index
  }
  throw new UsageError('{{ has no closing }}; for two literal braces, write {{\\{\\{}}')
}

function literalSource(literal: string, last: boolean): string {
  const escape = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')
  const body = literal.trimEnd()
  // Where the pattern that follows matches nothing, the blanks before it were trailing, and are gone.
  return last || body === literal ? escape(body) : `${escape(body)}(?:${literal.slice(body.length)}|$)`
}

function reason(error: unknown): string {
  return errorMessage(error).split(': ').at(-1)!.toLowerCase()
}
