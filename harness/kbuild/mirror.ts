import fs from 'node:fs'
import path from 'node:path'
import { isIgnored, isWithin, listDirectory } from './file-kinds.js'
import { mapPaths, toCopy } from './path-map.js'
import type { Project } from './project.js'
import type { Sources } from './sources.js'
import type { PathMap } from './types.js'

/** The paths of a project's copy under `tree`. A lone source file takes a name that can be a module's. */
export function mirrorPaths(tree: string, project: Project): PathMap {
  const paths = mapPaths(tree, project.dir)
  if (project.kind !== 'source') return paths
  const name = path.basename(project.path, '.c').replace(/^-|[^\w-]/g, '_')
  return [...paths, [path.join(toCopy(project.dir, paths), `${name}.c`), project.path]]
}

/** Writes a new copy of a project's sources. */
export function writeMirror(project: Project, sources: Sources, paths: PathMap): void {
  const { dirs, files, links } = sources
  for (const dir of [...dirs, ...surroundings(sources)]) fs.mkdirSync(toCopy(dir, paths), { recursive: true })
  const now = new Date()
  for (const [file, { data, executable, modified }] of files) {
    fs.writeFileSync(toCopy(file, paths), data, { mode: executable ? 0o755 : 0o644 })
    // The user's own rules must see which generated files are out of date.
    fs.utimesSync(toCopy(file, paths), now, modified < now ? modified : now)
  }
  for (const [link, target] of links) {
    const copied = [...dirs].some((dir) => isWithin(target, dir))
    if (!fs.existsSync(toCopy(link, paths)))
      fs.symlinkSync(copied ? toCopy(target, paths) : target, toCopy(link, paths))
  }
  if (project.kind === 'source') {
    const { dir, name } = path.parse(toCopy(project.path, paths))
    fs.writeFileSync(path.join(dir, 'Kbuild'), `obj-m := ${name}.o\nccflags-y := -I$(src)\n`)
  }
}

/** Links to everything else in the directories above the copy, so that any `../include` can be read. */
export function linkSurroundings(sources: Sources, paths: PathMap): void {
  for (const dir of surroundings(sources)) {
    const copy = toCopy(dir, paths)
    const present = new Set(fs.readdirSync(copy))
    for (const { name } of listDirectory(dir)) {
      if (present.has(name) || isIgnored(name)) continue
      const renamed = paths.find(([, user]) => user === path.join(dir, name))
      fs.symlinkSync(renamed?.[0] ?? path.join(dir, name), path.join(copy, name))
    }
  }
}

/** Every regular file of a copy, which is the sources and all that the build made. */
export function mirrorFiles(dir: string): string[] {
  return fs.readdirSync(dir, { withFileTypes: true }).flatMap((entry) => {
    if (entry.isDirectory()) return mirrorFiles(`${dir}/${entry.name}`)
    return entry.isFile() ? `${dir}/${entry.name}` : []
  })
}

function surroundings({ dirs, files, links }: Sources): Set<string> {
  const found = new Set<string>()
  for (let file of [...dirs, ...files.keys(), ...links.keys()]) {
    while (file !== '/' && !dirs.has((file = path.dirname(file)))) found.add(file)
  }
  return found
}
