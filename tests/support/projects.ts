// Module sources in temporary directories, for tests of how they are built.
import { createHook } from 'node:async_hooks'
import fs from 'node:fs'
import path from 'node:path'
import { digest } from '../../harness/host/files.js'
import { project } from './cli.js'

export const shapes = path.join(import.meta.dirname, '../fixtures/shapes')

export function copyShape(t, shape, name = shape) {
  const dir = path.join(project(t), name)
  fs.cpSync(path.join(shapes, shape), dir, { recursive: true, verbatimSymlinks: true })
  return dir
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
