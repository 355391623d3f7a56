import fs from 'node:fs'
import { atItsLine } from '../../audit/describe.js'
import { TRAIL } from '../../guest/hooks.js'
import type { Failure } from '../../guest/link/failure.js'

const LONGEST_BLOCK = 12

/** Points a failure at the `return` by which the module was left last. The hooks know only where each block starts. */
export function atItsReturn(failure: Failure): Failure {
  const trail = failure.frames?.filter(({ stack }) => stack === TRAIL) ?? []
  // The way out of a function is a block of its own, which all its returns share.
  const last = trail.find(({ text = '' }) => text.trim() !== '}')
  if (!last?.file || !last.line || !fs.existsSync(last.file)) return failure
  const lines = fs
    .readFileSync(last.file, 'utf8')
    .split('\n')
    .slice(last.line - 1, last.line + LONGEST_BLOCK)
  const ahead = lines.findIndex(
    (text, index) => /^\s*return\b|^}/.test(text) || (index > 0 && /^\s*(if|for|while|goto)\b/.test(text)),
  )
  const returning = /^\s*return\b/.test(lines[ahead] ?? '') && {
    line: last.line + ahead,
    text: lines[ahead]!.trim(),
  }
  const others = failure.frames!.filter(({ stack }) => stack !== TRAIL)
  return atItsLine({
    ...failure,
    frames: [{ ...last, ...returning, stack: 'Where the module let go of the last one' }, ...others],
  })
}
