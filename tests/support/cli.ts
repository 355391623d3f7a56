// Runs the built CLI from outside, in a project of its own.
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { execa } from 'execa'
import { writeFiles } from './apt-repository.js'

export const root = path.join(import.meta.dirname, '../..')
export const cli = path.join(root, 'dist/cli.js')

/** The path of one of the sample modules. */
export const sample = (name) => path.join(root, 'modules', name)

/** A temporary directory with these files in it, until the test ends. */
export function project(t, files = {}) {
  const dir = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'kmodrig-test-')))
  t.teardown(() => {
    if (!t.passing()) keepResults(dir)
    fs.rmSync(dir, { recursive: true, force: true })
  })
  writeFiles(dir, files)
  return dir
}

// A fault that nobody asked for may never come again. scripts/test.sh prints what is kept here.
function keepResults(dir) {
  const results = path.join(dir, 'kmodrig-results')
  if (fs.existsSync(results))
    fs.cpSync(results, path.join(root, 'kmodrig-results', path.basename(dir)), { recursive: true })
}

/** This process's environment, without what tap and CI services add to it. */
export function cleanEnv(extra = {}) {
  const foreign = /^(_?TAP|NODE_OPTIONS|NODE_V8_COVERAGE|GITHUB_ACTIONS|FORCE_COLOR|npm_)/
  return {
    ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !foreign.test(name))),
    ...extra,
  }
}

/** Starts `kmodrig ARGS` in `dir`. Awaiting it gives `exitCode`, `stdout`, `stderr` and `all`. */
export function kmodrig(dir, args, { env, ...options } = {}) {
  return execa(process.execPath, [cli, ...args], {
    cwd: dir,
    env: cleanEnv(env),
    extendEnv: false,
    reject: false,
    all: true,
    ...options,
  })
}

/** Runs `kmodrig test ARGS`, and adds `results`: each scenario's JSON result, by title. */
export async function kmodrigTest(dir, args = [], options = {}) {
  const json = path.join(dir, `.results-${Math.random().toString(36).slice(2)}.json`)
  const run = await kmodrig(dir, ['test', ...args, '--json', json], options)
  const list = fs.existsSync(json) ? JSON.parse(fs.readFileSync(json, 'utf8')).results : []
  fs.rmSync(json, { force: true })
  return { ...run, list, results: Object.fromEntries(list.map((result) => [result.title, result])) }
}

/** The lines that a diff removes and adds. */
export function changes(diff) {
  return diff
    .split('\n')
    .slice(2)
    .filter((line) => /^[-+]/.test(line))
}
