// Module sources in temporary directories, for tests of how they are built.
import { createHook } from 'node:async_hooks'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { digest } from '../../harness/host/files.js'

export const shapes = path.join(import.meta.dirname, '../fixtures/shapes')

/** A new directory that holds `files` and goes when the test ends. */
export function project(t, files: Record<string, string | Buffer> = {}) {
  const dir = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'kmodrig-test-')))
  t.teardown(() => fs.rmSync(dir, { recursive: true, force: true }))
  write(dir, files)
  return dir
}

export function write(dir, files: Record<string, string | Buffer>) {
  for (const [name, text] of Object.entries(files)) {
    fs.mkdirSync(path.dirname(path.join(dir, name)), { recursive: true })
    fs.writeFileSync(path.join(dir, name), text)
  }
}

export function copyShape(t, shape, name = shape) {
  const dir = path.join(project(t), name)
  fs.cpSync(path.join(shapes, shape), dir, { recursive: true, verbatimSymlinks: true })
  return dir
}

/** Sends builds to a cache of the test's own. Resolve the kernel first, and it stays in the usual one. */
export function privateCache(t, name = 'cache') {
  const before = process.env.KMODRIG_CACHE
  process.env.KMODRIG_CACHE = path.join(project(t), name)
  t.teardown(() => (before ? (process.env.KMODRIG_CACHE = before) : delete process.env.KMODRIG_CACHE))
  return process.env.KMODRIG_CACHE
}

/** A module that compiles quickly, and holds the C string `word` where `wordOf` finds it. */
export function source(word, before = '') {
  return `#include <linux/module.h>\n${before}\nMODULE_DESCRIPTION("word:" ${word});\nMODULE_LICENSE("GPL");\n`
}

export function wordOf(module) {
  return /word:([^\0]*)/.exec(fs.readFileSync(module.path, 'latin1'))?.[1]
}

/** Every entry under a directory, with its content and the time of its last change. */
export function treeState(dir) {
  return fs.readdirSync(dir, { withFileTypes: true }).map((entry) => {
    const file = path.join(dir, entry.name)
    const content = entry.isDirectory() ? treeState(file) : entry.isFile() && digest(fs.readFileSync(file))
    return [entry.name, fs.lstatSync(file).ctimeMs, content]
  })
}

/** How many processes `work` starts. */
export async function countProcesses(work) {
  let count = 0
  const hook = createHook({ init: (_id, type) => void (count += Number(type === 'PROCESSWRAP')) }).enable()
  await work().finally(() => hook.disable())
  return count
}
