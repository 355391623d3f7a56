import { createRequire } from 'node:module'
import type { ParseError } from 'jsonc-parser'
import { UsageError } from '../host/errors.js'
import { LINE_END } from './text-file.js'

/** Reads JSON as tsconfig.json has it: with comments and trailing commas. `where` starts an error's message. */
export function parseJsonWithComments(text: string, where: string): unknown {
  try {
    return JSON.parse(text)
  } catch {
    // Most files are plain, and every run reads this one, so the parser is loaded only now.
  }
  const { parse, printParseErrorCode } = createRequire(import.meta.url)(
    'jsonc-parser',
  ) as typeof import('jsonc-parser')
  const errors: ParseError[] = []
  const value: unknown = parse(text, errors, { allowTrailingComma: true })
  const [first] = errors
  if (!first) return value
  const line = text.slice(0, first.offset).split(LINE_END).length
  const reason = printParseErrorCode(first.error)
    .replace(/\B[A-Z]/g, ' $&')
    .toLowerCase()
  const found = text.slice(first.offset, first.offset + Math.min(first.length, 40)).split(LINE_END)[0]
  throw new UsageError(`${where}:${line}: not valid JSON: ${reason}${found ? `, at ${found}` : ''}`)
}
