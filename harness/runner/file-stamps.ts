import path from 'node:path'
import { fileKind, isIgnored, isKernelTree, listDirectory, tryStat } from '../kbuild/file-kinds.js'

const CODE = /\.[cm]?[jt]s$|\.ko$/
const EDITORS_FILE = /^[.#]|~$/
const MOST_FILES = 20_000

/** Differs after any write, and after another file has been renamed to this name. */
export function stampOf(file: string): string {
  const stats = tryStat(file)
  return stats ? `${stats.ino} ${stats.size} ${stats.mtimeMs} ${stats.ctimeMs}` : 'absent'
}

/** For a file that has no earlier stamp to compare with. File times come from a clock that moves in ticks. */
export function changedSince(file: string, time: number): boolean {
  return (tryStat(file)?.ctimeMs ?? 0) >= time - 10
}

/** The file itself; the sources in a module's directory; or all that a directory of data holds. */
export function filesOf(input: string): string[] {
  if (!tryStat(input)?.isDirectory()) return [input]
  const isModule = listDirectory(input).some(({ name }) => fileKind(name, 0) === 'makefile')
  return walk(input, isModule ? isSource : (name) => !isIgnored(name))
}

/** All under a directory that could mend a build, or a test file that does not load. */
export function codeUnder(directory: string): string[] {
  return walk(directory, (name) => isSource(name) || CODE.test(name))
}

function isSource(name: string): boolean {
  return ['source', 'makefile'].includes(fileKind(name, 0))
}

function walk(top: string, wanted: (name: string) => boolean): string[] {
  const [directories, files] = [[top], [] as string[]]
  let seen = 0
  for (const directory of directories) {
    for (const entry of listDirectory(directory)) {
      const file = path.join(directory, entry.name)
      if (++seen > MOST_FILES) return files
      if (EDITORS_FILE.test(entry.name)) continue
      if (entry.isDirectory()) {
        if (!isIgnored(entry.name) && !isKernelTree(file)) directories.push(file)
      } else if (wanted(entry.name)) files.push(file)
    }
  }
  return files
}
