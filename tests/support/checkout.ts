import fs from 'node:fs'
import path from 'node:path'
import { execa } from 'execa'
import { root } from './cli.js'

/** Copies the project as it stands, with its packages and its build, and with no results. */
export async function copyCheckout(to) {
  const names = fs.readdirSync(root).filter((name) => !/^(\.git|\.tap|kmodrig-results|coverage)$/.test(name))
  fs.mkdirSync(to, { recursive: true })
  await execa('cp', ['-a', ...names.map((name) => path.join(root, name)), to])
  return to
}
