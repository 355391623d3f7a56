import fs from 'node:fs'
import path from 'node:path'
import { isWithin, readText, tryStat } from './file-kinds.js'
import { toUser } from './path-map.js'
import type { PathMap } from './types.js'

/** What the compiler took from outside the kernel, by the notes that kbuild keeps beside each object. */
export interface Dependencies {
  /** For each object, the real paths of its sources and headers in the copy. */
  objects: Record<string, string[]>
  /** The user's paths that were read in place, and those where a new file would be found first. */
  outside: Set<string>
  kernelDirs: string[]
}

interface Compilation {
  object: string
  files: string[]
  includeDirs: string[]
  kernelSource?: string
}

/** A module's objects, as kbuild names them from its working directory. */
interface ObjectList {
  cwd: string
  names: string[]
}

const COMMAND = /^(?:saved)?cmd_(\S+) := (.*)/

export function readDependencies(
  files: string[],
  tree: string,
  paths: PathMap,
  buildDir: string,
): Dependencies {
  const notes = files.filter((file) => /\/\.[^/]*(?<!\.mod|module-common)\.o\.cmd$/.test(file))
  const lists = objectLists(files)
  const compilations = notes.map((file) => readCompilation(file, buildDir, lists))
  const kernelDirs = [...new Set([buildDir, ...compilations.flatMap((each) => each.kernelSource ?? [])])]
  const isOwn = (file: string): boolean =>
    isWithin(tree, file) || !kernelDirs.some((dir) => isWithin(dir, file))

  const outside = new Set<string>()
  const objects: Record<string, string[]> = {}
  for (const { object, files } of compilations) {
    objects[object] = files.filter(isOwn).flatMap((file) => {
      const real = tryStat(file) && fs.realpathSync.native(file)
      if (real && isWithin(tree, real)) return real
      outside.add(toUser(file, paths))
      return []
    })
  }

  const read = [...new Set(compilations.flatMap((each) => each.files))]
  const searched = new Set([
    ...compilations.flatMap((each) => each.includeDirs),
    ...read.filter(isOwn).map(path.dirname),
  ])
  const names = includeNames(read, searched, read.filter(isOwn))
  for (const dir of [...searched].filter(isOwn)) {
    for (const file of shadows(toUser(dir, paths), names)) outside.add(file)
  }
  for (const name of read.filter(isOwn).flatMap(assembledNames)) {
    const places = path.isAbsolute(name) ? [name] : [...searched].map((dir) => `${dir}/${name}`)
    for (const file of places.filter(isOwn)) outside.add(toUser(file, paths))
  }
  return { objects, outside, kernelDirs }
}

/** Objects that kbuild made through a link, in the user's own tree. Nothing tells what they were made from. */
export function strayObjects(files: string[], tree: string): string[] {
  return objectLists(files)
    .flatMap(({ cwd, names }) => names.map((name) => (name.startsWith('/') ? name : `${cwd}/${name}`)))
    .flatMap((object) => (tryStat(object) ? fs.realpathSync.native(object) : []))
    .filter((object) => !isWithin(tree, object))
}

/** The names by which headers may have been asked for, and those that `own` files only test for. */
export function includeNames(read: string[], searched: Set<string>, own: string[]): Set<string> {
  const dirs = [...searched].map((dir) => `${dir.replace(/\/+$/, '')}/`)
  const found = read.flatMap((file) =>
    dirs.flatMap((dir) => (file.startsWith(dir) ? file.slice(dir.length) : [])),
  )
  const tested = own.flatMap((file) => readText(file).match(/(?<=__has_include\s*\(\s*["<])[^">]+/g) ?? [])
  return new Set([...found, ...tested])
}

/** For each name that `dir` lacks, the first missing part of its path. Most names share one, such as `linux`. */
export function shadows(dir: string, names: Set<string>): Set<string> {
  const missing = new Set<string>()
  for (const name of names) {
    let file = dir
    for (const part of name.split('/')) {
      file += `/${part}`
      if (missing.has(file) || !tryStat(file)) {
        missing.add(file)
        break
      }
    }
  }
  return missing
}

// From Linux 6.13 kbuild runs in the directory that it was called for, and not in the kernel's.
function objectLists(files: string[]): ObjectList[] {
  return files
    .filter((file) => file.endsWith('.mod'))
    .map((list) => {
      const notes = readText(path.join(path.dirname(list), `.${path.basename(list)}.cmd`))
      const target = COMMAND.exec(notes)?.[1] ?? '/'
      return {
        cwd: target.startsWith('/') ? path.dirname(list) : list.slice(0, -target.length - 1),
        names: fs.readFileSync(list, 'utf8').match(/\S+\.o(?!\S)/g) ?? [],
      }
    })
}

// The assembler reads these itself, so the compiler's notes leave them out.
function assembledNames(file: string): string[] {
  return readText(file).match(/(?<=\.(?:incbin|include)\s+\\?")[^"\\]+/g) ?? []
}

// Paths keep their "..": after a link, only the file system knows where that leads.
function readCompilation(notes: string, buildDir: string, lists: ObjectList[]): Compilation {
  const text = fs.readFileSync(notes, 'utf8')
  const object = path.join(path.dirname(notes), path.basename(notes, '.cmd').slice(1))
  const [, target = '', command = ''] = COMMAND.exec(text) ?? []
  const owner = lists.find(
    ({ cwd, names }) =>
      names.some((name) => path.normalize(name) === path.normalize(target)) &&
      tryStat(`${cwd}/${target}`)?.ino === tryStat(object)?.ino,
  )
  const cwd = target.startsWith('/') ? buildDir : (owner?.cwd ?? object.slice(0, -target.length - 1))
  const absolute = (file: string): string =>
    file.startsWith('/') ? file : `${cwd}/${file.replace(/^\.\//, '')}`
  const files = Array.from(
    text.matchAll(/^source_\S+ := (\S+)|^ {2}([^\s$]\S*) \\$/gm),
    ([, source, header]) => absolute(source ?? header ?? ''),
  )
  const includeDirs = (command.match(/(?<= -(?:I|iquote|isystem|idirafter) *["']?)[^\s"']+/g) ?? []).map(
    absolute,
  )
  const kernelSource = files
    .find((file) => file.endsWith('/include/linux/kconfig.h'))
    ?.replace(/(\/[^/]+){3}$/, '')
  return { object, files, includeDirs, kernelSource }
}
