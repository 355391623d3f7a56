import fs from 'node:fs'
import { atItsLine } from '../../audit/describe.js'
import { TRAIL } from '../../guest/hooks.js'
import type { Failure, Frame } from '../../guest/link/failure.js'

const LONGEST_BLOCK = 12

/** Points a failure at the `return` that gave the module's last verdict. The hooks know only where each block starts. */
export function atItsReturn(failure: Failure): Failure {
  const trail = failure.frames?.filter(({ stack }) => stack === TRAIL) ?? []
  // The way out of a function is a block of its own, which all its returns share.
  const blocks = trail.filter(({ text = '' }) => text.trim() !== '}')
  const last = blocks.map(verdictAfter).find(Boolean) ?? blocks[0]
  if (!last) return failure
  const others = failure.frames!.filter(({ stack }) => stack !== TRAIL)
  return atItsLine({ ...failure, frames: [{ ...last, stack: 'Where it let go of the last one' }, ...others] })
}

/** The end of a block, if that returns a constant. */
function verdictAfter(block: Frame): Frame | undefined {
  const { file, line } = block
  if (!file || !line || !fs.existsSync(file)) return undefined
  const lines = fs
    .readFileSync(file, 'utf8')
    .split('\n')
    .slice(line - 1, line + LONGEST_BLOCK)
  const end = lines.findIndex((text) => /^}|^\s*(return|if|for|while|switch|goto)\b/.test(text))
  const text = lines[end]?.trim() ?? ''
  return /^return [-A-Z\d_]+;/.test(text) ? { ...block, line: line + end, text } : undefined
}
