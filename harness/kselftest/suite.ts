import fs from 'node:fs'
import path from 'node:path'
import { UsageError } from '../host/errors.js'
import { displayPath } from '../host/paths.js'
import { readText, tryStat } from '../kbuild/file-kinds.js'
import { libraryOf, withCopy, type Source } from './copy.js'

/** What a selftest directory says about itself. The lists hold paths relative to it. */
export interface Suite extends Source {
  /** In the order in which the kernel's runner takes them, each with the line of the Makefile that names it. */
  tests: { name: string; line: number }[]
  /** What make is to build. */
  generated: string[]
  /** Other files that the tests need, which may lie outside the directory. */
  needed: string[]
  moduleDirs: string[]
  /** Seconds for each test on real hardware; 0 for no limit. */
  timeout: number
  /** The kernel options that its `config` file asks for. */
  options: string[]
  /** Where it lies in the guest. */
  guestDir: string
}

export const GUEST_ROOT = '/kselftest'
// The kernel's runner allows this much where `settings` does not say.
const DEFAULT_TIMEOUT = 45
const EXPECTED = 'Give a directory such as tools/testing/selftests/livepatch.'

/** Asks make, since the lists may depend on conditions and wildcards. */
export async function readSuite(given: Source): Promise<Suite> {
  if (!tryStat(given.dir)?.isDirectory())
    throw new UsageError(`${displayPath(given.dir)} is not a directory. ${EXPECTED}`)
  const dir = fs.realpathSync(given.dir)
  const makefile = readText(path.join(dir, 'Makefile'))
  const noTests = new UsageError(
    `${displayPath(dir)} has no Makefile that lists a test in TEST_PROGS, TEST_GEN_PROGS or TEST_CUSTOM_PROGS. ${EXPECTED}`,
  )
  if (!/\bTEST_|\blib\.mk\b/.test(makefile)) throw noTests

  const { ok, output } = await withCopy({ ...given, dir }, ({ make }) => make('kmodrig-list'))
  if (!ok) throw new UsageError(`make cannot read ${displayPath(dir)}/Makefile:\n${output.trimEnd()}`)
  const list = (...names: string[]): string[] => {
    const values = names.map((name) => new RegExp(`^kmodrig: TEST_${name} (.*)`, 'm').exec(output)?.[1] ?? '')
    const words = values.join(' ').replaceAll(`${dir}/`, '').split(' ').filter(Boolean)
    return [...new Set(words.map((word) => path.normalize(word)))]
  }
  const names = list('GEN_PROGS', 'CUSTOM_PROGS', 'PROGS')
  if (names.length === 0) throw noTests

  const lines = makefile.split('\n').map((line) => line.split(/[\s=]+/))
  const top = path.resolve(dir, libraryOf(dir), '..')
  return {
    ...given,
    dir,
    tests: names.map((name) => ({ name, line: lines.findIndex((words) => words.includes(name)) + 1 || 1 })),
    generated: list('GEN_PROGS', 'GEN_PROGS_EXTENDED', 'GEN_FILES'),
    // The kernel's shell libraries lie beside lib.mk, and no Makefile lists them.
    needed: [...list('PROGS', 'PROGS_EXTENDED', 'FILES', 'INCLUDES'), path.relative(dir, `${top}/kselftest`)],
    moduleDirs: list('GEN_MODS_DIR'),
    timeout: readTimeout(dir),
    options: readText(path.join(dir, 'config')).match(/^CONFIG_\w+(?==[ym])/gm) ?? [],
    guestDir: path.join(GUEST_ROOT, path.relative(top, dir)),
  }
}

function readTimeout(dir: string): number {
  const lines = readText(path.join(dir, 'settings')).split('\n')
  const index = lines.findLastIndex((line) => line.startsWith('timeout='))
  if (index < 0) return DEFAULT_TIMEOUT
  const seconds = /^timeout=(\d+)\s*(?:#.*)?$/.exec(lines[index]!)?.[1]
  if (seconds) return Number(seconds)
  throw new UsageError(
    `${displayPath(dir)}/settings:${index + 1}: expected timeout=SECONDS, got "${lines[index]}"`,
  )
}
