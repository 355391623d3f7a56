// Copies of the samples with one thing changed.
import fs from 'node:fs'
import path from 'node:path'
import { root } from './cli.js'

/** The source of a sample, with each `old` in turn replaced by its `new`. */
export function broken(name, ...changes) {
  let text = fs.readFileSync(path.join(root, 'modules', name, `${name}.c`), 'utf8')
  for (const [old, replacement] of changes) {
    if (text.split(old).length !== 2) throw new Error(`${name}.c does not hold "${old}" exactly once`)
    text = text.replace(old, replacement)
  }
  return text
}
