import path from 'node:path'
import type { Parser, Result } from 'tap-parser'
import type { Failure } from '../guest/link/failure.js'

interface Diagnostics {
  at?: { fileName?: string; lineNumber?: number }
  diff?: string
  stack?: string
  [key: string]: unknown
}

// What tap adds to every failure, as opposed to what the assertion found.
const boilerplate = ['at', 'diff', 'stack', 'source', 'tapCaught', 'test', 'compare', 'type']

/** Calls `found` for each failed assertion in a TAP stream, however deep. A subtest's own point adds nothing. */
export function watchFailures(
  parser: Parser,
  found: (failure: Failure) => void,
  skip?: (name: string) => boolean,
): void {
  parser.on('child', (child: Parser) => {
    watchFailures(child, (failure) => skip?.(child.name) || found(failure))
  })
  parser.on('assert', (result: Result) => {
    if (!result.ok && !result.todo && !result.skip && !result.closingTestPoint) found(toFailure(result))
  })
}

function toFailure({ name, diag }: Result): Failure {
  const { at, diff } = (diag ?? {}) as Diagnostics
  const findings = Object.entries((diag ?? {}) as Diagnostics)
    .filter(([key]) => !boilerplate.includes(key))
    .map(
      ([key, value]) => `${key}: ${value instanceof RegExp ? String(value) : JSON.stringify(value, plain)}`,
    )
  return {
    kind: 'assertion',
    message: name,
    file: at?.fileName && path.resolve(at.fileName),
    line: at?.lineNumber,
    diff,
    detail: findings.join('\n') || undefined,
  }
}

function plain(_key: string, value: unknown): unknown {
  return typeof value === 'bigint' || value instanceof RegExp || value instanceof Error
    ? String(value)
    : value
}
