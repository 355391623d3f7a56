import fs from 'node:fs'
import path from 'node:path'
import { isNative, type Arch } from '../host/arch.js'
import { run, type Outcome } from '../host/build-tool.js'
import { withWorkspace } from '../host/cache.js'
import { packageFile } from '../host/paths.js'
import { isElf } from '../kbuild/elf.js'
import { isIgnored, isWithin, tryStat } from '../kbuild/file-kinds.js'
import { toCopy, toUser } from '../kbuild/path-map.js'
import { openWorkspace } from '../kbuild/workspace.js'

/** A selftest directory, and how to make it. */
export interface Source {
  /** With its links resolved. */
  dir: string
  arch: Arch
  make?: Record<string, string>
}

export interface Copy {
  dir: string
  /** Runs the directory's Makefile in the copy. The output has the user's paths. */
  make: (...args: string[]) => Promise<Outcome>
}

/** Lends `work` a copy of the directory, from which all that lies around the original can be read. */
export function withCopy<T>(source: Source, work: (copy: Copy) => Promise<T>): Promise<T> {
  const { dir, arch } = source
  const request = { kind: 'builds', key: ['selftests', dir], label: `a copy of ${path.basename(dir)}` }
  return withWorkspace(request, async (home) => {
    const project = { kind: 'directory' as const, path: dir, dir, options: {} }
    const empty = { dirs: new Set([dir]), files: new Map(), links: new Map(), consulted: {} }
    const { work: scratch, paths, close } = openWorkspace(home, project, empty)
    try {
      const copy = toCopy(dir, paths)
      copyTree(dir, copy)
      const library = path.resolve(copy, libraryOf(dir))
      if (!fs.existsSync(library)) fs.copyFileSync(packageFile('harness/kselftest/lib.mk'), library)
      fs.copyFileSync(packageFile('harness/kselftest/goals.mk'), `${scratch}/goals.mk`)

      const cross = { ARCH: arch.kbuild, CROSS_COMPILE: `${arch.triplet}-`, USERLDFLAGS: '-static' }
      const variables = Object.entries({ ...(!isNative(arch) && cross), ...source.make, OUTPUT: copy })
      const start = [
        '-f',
        'Makefile',
        '-f',
        `${scratch}/goals.mk`,
        ...variables.map((pair) => pair.join('=')),
      ]
      const make = async (...args: string[]): Promise<Outcome> => {
        const { ok, output } = await run('make', [...start, ...args], copy, { PWD: copy, TMPDIR: scratch })
        return { ok, output: toUser(output, paths) }
      }
      return await work({ dir: copy, make })
    } finally {
      close()
      fs.rmSync(home, { recursive: true, force: true })
    }
  })
}

/** The path by which the directory's Makefile includes lib.mk. */
export function libraryOf(dir: string): string {
  const makefile = fs.readFileSync(path.join(dir, 'Makefile'), 'utf8')
  return /^\s*-?include\s+((?:\.\.\/)+lib\.mk)\b/m.exec(makefile)?.[1] ?? '../lib.mk'
}

function copyFile(from: string, to: string, mode: number): void {
  const data = fs.readFileSync(from)
  fs.writeFileSync(to, data, { mode: mode | 0o600 })
  // An old program must look older than its sources, so that a rule for it runs.
  if (isElf(data)) fs.utimesSync(to, 1, 1)
}

// Links become what they name, so that no build can write through one.
function copyTree(from: string, to: string): void {
  fs.mkdirSync(to, { recursive: true })
  for (const name of fs.readdirSync(from).filter((each) => !isIgnored(each))) {
    const [file, copy] = [path.join(from, name), path.join(to, name)]
    const stats = tryStat(file)
    if (stats?.isFile()) copyFile(file, copy, stats.mode)
    if (stats?.isDirectory() && !isWithin(fs.realpathSync(file), fs.realpathSync(from))) copyTree(file, copy)
  }
}
