// Calls as the steps of `syscall`. images/syscall/parse.c reads the same text.
import { UsageError } from '../host/errors.js'
import { BARE_VERBS, COUNTED_VERBS, NAMING_VERBS, PLACES } from './call.js'
import type { Call, Field, FormCall, RawArgument, Value } from './call.js'
import { formOf, numberLetters, type FormVerb } from './forms.js'

const ESCAPES: Record<string, string> = { '\n': 'n', '\0': '0', '"': '"', '\\': '\\' }
// From here on a number is likelier to be a limit or a mask than a size.
const HEX_FROM = 0x100000n

/** With `compact`, bytes are escaped only where they must be, and the text is Latin-1. */
export function printCall(call: Call, compact = false): string {
  const words = [
    call.verb,
    ...operands(call, compact),
    call.times && `times ${call.times}`,
    call.as && `as ${call.as}`,
  ]
  return words.filter(Boolean).join(' ')
}

export function parseCall(text: string): Call {
  const words: string[] = text.match(/(?:[\d.]+=)?"(?:[^"\\]|\\.)*"|\S+/gs) ?? []
  const named = words.length > 2 && words.at(-2) === 'as' ? { as: words.splice(-2)[1] } : {}
  const times =
    words.length > 2 && words.at(-2) === 'times' ? { times: Number(parseNumber(words.splice(-2)[1]!)) } : {}
  const call = formOf(words[0] ?? '') ? parseForm(words[0] as FormVerb, words.slice(1)) : parseWords(words)
  if (!call) throw new UsageError(`"${text}" is not a step`)
  return { ...call, ...times, ...named }
}

/** Bytes, or text as UTF-8, in double quotes. */
export function quoted(content: string | Uint8Array, compact = false): string {
  const escape = (byte: string): string =>
    `\\${ESCAPES[byte] ?? `x${byte.charCodeAt(0).toString(16).padStart(2, '0')}`}`
  const text = Buffer.from(content).toString('latin1')
  return `"${text.replace(compact ? /[\0"\\]/g : /[^ -~]|["\\]/g, escape)}"`
}

function operands(call: Call, compact: boolean): (string | false | undefined)[] {
  const print = (part: RawArgument | string): string => printPart(part, compact)
  const fields = (list: Field[] = []): string =>
    list
      .map(
        ({ within = [], offset, value, width }) =>
          `${[...within, offset].join('.')}=${print(value)}${printWidth(width)}`,
      )
      .join(' ')
  if ('numbers' in call)
    return [
      ...call.names,
      ...call.keywords,
      ...call.numbers.map(print),
      call.text && print(call.text),
      fields(call.fields),
    ]
  const at = 'at' in call && call.at !== undefined && `at ${print(call.at)}`
  switch (call.verb) {
    case 'open':
      return [/[^!-~]|["\\]/.test(call.path) ? quoted(call.path) : call.path, ...call.flags]
    case 'read':
    case 'write':
      return [print(call.content), fields(call.fields), at, call.place]
    case 'seek':
      return [print(call.offset), call.whence]
    case 'mmap':
      return [print(call.size), at, call.private && 'private']
    case 'call':
      return [call.name, ...call.args.map(print)]
    case 'ioctl': {
      const { command, argument } = call
      return [
        printValue(command, 10n),
        Array.isArray(argument) ? fields(argument) || 'buffer' : print(argument),
      ]
    }
    default:
      return ['amount' in call ? print(call.amount) : 'name' in call && call.name]
  }
}

function printPart(part: RawArgument | string, compact: boolean): string {
  if (typeof part === 'string') return part
  if (part instanceof Uint8Array) return quoted(part, compact)
  return typeof part === 'object' && 'room' in part ? `buffer=${part.room}` : printValue(part)
}

function printValue(value: Value, hexFrom = HEX_FROM): string {
  if (typeof value === 'bigint')
    return value < 0n ? `-${printValue(-value)}` : value < hexFrom ? `${value}` : `0x${value.toString(16)}`
  if ('size' in value) return `size${value.size > 0n ? '+' : ''}${value.size || ''}`
  const place = [value.behind, value.offset].filter((part) => part !== undefined).join('.')
  return `$${value.name}${place && `@${place}`}${printWidth(value.width)}`
}

function printWidth(width?: number): string {
  return width === undefined ? '' : `:${width}`
}

function parseForm(verb: FormVerb, words: string[]): FormCall | undefined {
  const { letters, keywords = '' } = formOf(verb)!
  const names = words.splice(0, letters.lastIndexOf('n') + 1)
  const call: FormCall = { verb, names, keywords: [], numbers: [] }
  for (const word of words) {
    if (keywords.split(' ').includes(word)) call.keywords.push(word)
    else if (word.startsWith('"') && letters.includes('t') && !call.text) call.text = unquoted(word)
    else if (/^[\w.]+=/.test(word) && /[ab]/.test(letters)) (call.fields ??= []).push(parseField(word))
    else call.numbers.push(parseValue(word))
  }
  const named = names.length === letters.lastIndexOf('n') + 1 && !names.some((name) => name.startsWith('"'))
  const fitting = call.fields?.every(({ value }) => value !== (letters.includes('a') ? 'pointer' : 'nested'))
  const protocols = call.keywords.filter((word) => /^(tcp|udp|icmp)$/.test(word))
  return named &&
    fitting !== false &&
    new Set(protocols).size < 2 &&
    call.numbers.length === numberLetters(verb).length
    ? call
    : undefined
}

function parseWords([verb = '', first = '', ...rest]: string[]): Call | undefined {
  const at = rest.includes('at') ? { at: parseValue(rest[rest.indexOf('at') + 1]) } : {}
  const place = PLACES.find((name) => rest.includes(name))
  const fields = rest.filter((word) => /^[\w.]+=/.test(word) && verb !== 'call').map(parseField)
  const name = (): string => (first.startsWith('"') ? unquoted(first).toString() : first)
  if (isAmong(BARE_VERBS, verb)) return { verb }
  if (isAmong(COUNTED_VERBS, verb)) return { verb, amount: parseValue(first) }
  if (isAmong(NAMING_VERBS, verb)) return { verb, name: name() }
  switch (verb) {
    case 'open':
      return { verb, path: name(), flags: rest }
    case 'read':
    case 'write': {
      const content = first === 'back' ? first : first.startsWith('"') ? unquoted(first) : parseValue(first)
      return { verb, content, ...at, ...(place && { place }), ...(fields.length > 0 && { fields }) }
    }
    case 'seek':
      return { verb, offset: parseValue(first), whence: rest[0] ?? 'set' }
    case 'mmap':
      return { verb, size: parseValue(first), ...at, ...(rest.includes('private') && { private: true }) }
    case 'call':
      return { verb, name: first, args: rest.map(parseRawArgument) }
    case 'ioctl': {
      const buffered = fields.length > 0 || rest.includes('buffer')
      return {
        verb,
        command: parseValue(first),
        argument: place ?? (buffered ? fields : parseValue(rest[0] ?? '0')),
      }
    }
  }
  return undefined
}

function parseRawArgument(word: string): RawArgument {
  if (word.startsWith('buffer=')) return { room: Number(word.slice('buffer='.length)) }
  return word.startsWith('"') ? unquoted(word) : parseValue(word)
}

function parseField(word: string): Field {
  const [, value = '', width] = /=(\$.*|.*?)(?::(\d+))?$/s.exec(word) ?? []
  if (width && /^[1-9]|^0x/i.test(value) && parseNumber(value) >> (8n * BigInt(width)) > 0n)
    throw new UsageError(`expected a width that has room for the value, got "${word}"`)
  const within = word.slice(0, word.indexOf('=')).split('.')
  const offset = within.pop()!
  return {
    ...(within.length > 0 && { within: within.map((each) => Number(parseNumber(each))) }),
    offset: offset === 'all' ? offset : Number(parseNumber(offset)),
    ...(width && { width: Number(width) }),
    value:
      value === 'pointer' || value === 'nested'
        ? value
        : value.startsWith('"')
          ? unquoted(value)
          : parseValue(value),
  }
}

function parseValue(word = ''): Value {
  const { name, ...numbers } =
    /^\$(?<name>[a-z]\w*)(?:@(?:(?<behind>\d+)\.)?(?<offset>\d+))?(?::(?<width>\d+))?$/i.exec(word)?.groups ??
    {}
  const given = Object.entries(numbers).flatMap(([key, digits]) => (digits ? [[key, Number(digits)]] : []))
  if (name) return { name, ...Object.fromEntries(given) }
  if (word.startsWith('size')) return { size: parseNumber(word.slice('size'.length) || '0') }
  return parseNumber(word)
}

function parseNumber(word: string): bigint {
  const [, sign, digits] = /^([-+]?)(0x[\da-f]+|\d+)$/i.exec(word) ?? []
  if (!digits) throw new UsageError(`expected a number in a step, got "${word}"`)
  // C reads a leading zero as octal.
  const size = BigInt(digits.replace(/^0(?=\d)/, '0o'))
  return sign === '-' ? -size : size
}

function unquoted(word: string): Buffer {
  const unescape = (_: string, code: string): string =>
    code.length > 1 ? String.fromCharCode(parseInt(code.slice(1), 16)) : ({ n: '\n', 0: '\0' }[code] ?? code)
  const bytes = Buffer.from(word.slice(1, -1)).toString('latin1')
  return Buffer.from(bytes.replace(/\\(x[\da-f]{2}|.)/gis, unescape), 'latin1')
}

function isAmong<T extends string>(names: readonly T[], word: string): word is T {
  return names.includes(word as T)
}
