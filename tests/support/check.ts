import fs from 'node:fs'
import path from 'node:path'
import { kmodrig, project, root } from './cli.js'
import { WIDE } from './wide.js'

export const fixture = (name) => path.join(root, 'tests/fixtures/check', name)

/** Runs `kmodrig check --no-use ARGS`, and adds the JSON results of the load cycles and of the sweep. */
export function check(t, ...args) {
  return checkIn(project(t), ...args, '--no-use')
}

/** The same in a directory, and with the use. Races take long, so only the wide suite adds them to every check. */
export function checkIn(dir, ...args) {
  return checkWhole(dir, ...args, ...(WIDE ? [] : ['--no-races']))
}

/** The same with the races. */
export async function checkWhole(dir, ...args) {
  const run = await kmodrig(dir, ['check', ...args, '--json', 'results.json'])
  const { results } = JSON.parse(fs.readFileSync(path.join(dir, 'results.json'), 'utf8'))
  const titled = (start) => results.filter(({ title }) => title.startsWith(start))
  return {
    ...run,
    results,
    cycles: titled('loads')[0],
    sweep: titled('survives failed')[0],
    use: titled('survives being')[0],
  }
}

/** The number of the first line of a file that holds this text. */
export function lineOf(file, text) {
  const index = fs
    .readFileSync(file, 'utf8')
    .split('\n')
    .findIndex((line) => line.includes(text))
  if (index < 0) throw new Error(`${file} has no "${text}"`)
  return index + 1
}

/** Asserts that every kind of memory that sloppy.c leaks is reported at its line, and nothing else. */
export function assertSloppyLeaks(t, { failures }, cycles) {
  const found = Object.fromEntries(failures.map(({ line, message }) => [line, message]))
  const sizes = { small: 100, large: 65536, vmalloc: 20480, pages: 8192, 'per CPU': 8, 'in a work item': 300 }
  for (const [kind, bytes] of [...Object.entries(sizes), ['by a helper']]) {
    const size = bytes ? bytes * cycles : '\\d+'
    const message = new RegExp(`^leak: ${size} bytes from .* \\(${cycles} calls in ${cycles} loads\\)$`)
    t.match(found[lineOf(fixture('sloppy.c'), `/* ${kind} */`)], message, kind)
  }
  t.equal(failures.length, 7)
}
