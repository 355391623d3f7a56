import fs from 'node:fs'
import path from 'node:path'
import { cacheRoot } from '../host/cache.js'
import { errorCode, UsageError } from '../host/errors.js'
import { digest } from '../host/files.js'
import { displayPath } from '../host/paths.js'
import { fileKind, isBulk, isIgnored, isKernelTree, isWithin, listDirectory, tryStat } from './file-kinds.js'
import { absolutePaths, includeLines, mentions, reachedPaths, recipeText } from './mentions.js'
import type { Project } from './project.js'
import { watch, type Watched } from './watched.js'

/**
 * A project's files at one moment, by the user's paths. The cache key and the copy that is compiled both come
 * from these bytes, so no edit can get between them.
 */
export interface Sources {
  files: Map<string, SourceFile>
  /** Directories that are copied whole. */
  dirs: Set<string>
  /** Links to directories, with their real targets. */
  links: Map<string, string>
  /** Files that a makefile names by absolute path, and so reads in place. */
  consulted: Watched
}

export interface SourceFile {
  data: Buffer
  hash: string
  source: boolean
  executable: boolean
  modified: Date
}

interface Crawl extends Sources {
  project: Project
  /** Paths that count only if something names them. */
  aside: Set<string>
  /** Files that are read as recipes only if something names them. */
  scripts: Set<string>
  recipes: string[]
}

const MAX_FILES = 20_000
// What a makefile only installs, packs or deletes is no input.
const HOUSEKEEPING = /^\t[@-]*(rm|\$\(RM\)|install|\$\(INSTALL\w*\)|tar) .*/gm

export function readSources(project: Project): Sources {
  const crawl: Crawl = {
    project,
    files: new Map(),
    dirs: new Set(),
    links: new Map(),
    consulted: {},
    aside: new Set(),
    scripts: new Set(),
    recipes: [],
  }
  if (project.kind === 'source') addFile(crawl, project.path, fs.statSync(project.path))
  else addDirectory(crawl, project.dir)
  const { build = '', make = {} } = project.options
  addRecipe(crawl, [build, ...Object.values(make)].join('\n'), project.dir)
  addMentioned(crawl)
  return crawl
}

/** Everything about the sources that can change a build, as a text for each path. */
export function fingerprints({ files, links, consulted }: Sources): Record<string, string> {
  const hashes = Array.from(files, ([file, { hash, executable }]) => [file, executable ? `${hash}+x` : hash])
  return Object.fromEntries([...Object.entries(consulted), ...hashes, ...links])
}

function add(crawl: Crawl, file: string, named = false): void {
  const name = path.basename(file)
  if (isIgnored(name) || crawl.dirs.has(file) || crawl.files.has(file) || crawl.links.has(file)) return
  const stats = tryStat(file)
  if (stats?.isFile()) {
    if (named || fileKind(name, stats.size) !== 'aside') addFile(crawl, file, stats)
    else crawl.aside.add(file)
  } else if (stats?.isDirectory() && file !== cacheRoot()) {
    const bulk = (): boolean => path.dirname(file) === crawl.project.dir && isBulk(file)
    if (named || !(name.startsWith('.') || bulk())) addSubdirectory(crawl, file)
    else crawl.aside.add(file)
  }
}

function addSubdirectory(crawl: Crawl, dir: string): void {
  const target = fs.lstatSync(dir).isSymbolicLink() ? fs.realpathSync(dir) : dir
  if (isKernelTree(target)) {
    crawl.links.set(dir, target)
  } else if (target === dir) {
    addDirectory(crawl, dir)
  } else {
    crawl.links.set(dir, target)
    if (!isWithin(target, crawl.project.dir)) addDirectory(crawl, target)
  }
}

function addDirectory(crawl: Crawl, dir: string): void {
  if (crawl.dirs.has(dir)) return
  crawl.dirs.add(dir)
  const names = listDirectory(dir).map(({ name }) => name)
  for (const name of names.sort()) add(crawl, path.join(dir, name))
}

function addFile(crawl: Crawl, file: string, stats: fs.Stats): void {
  if (crawl.files.size >= MAX_FILES) {
    const where = displayPath(crawl.project.path)
    throw new UsageError(
      `${where} holds or reaches over ${MAX_FILES} files. Name the module's own directory.`,
    )
  }
  const data = readIfPossible(file)
  if (!data) return
  const kind = fileKind(path.basename(file), 0)
  const source = kind === 'source'
  const executable = (stats.mode & 0o100) !== 0
  crawl.files.set(file, { data, hash: digest(data), source, executable, modified: stats.mtime })
  if (kind === 'makefile') addRecipe(crawl, recipeText(data), path.dirname(file))
  else if (!source) crawl.scripts.add(file)
}

function addRecipe(crawl: Crawl, text: string, dir: string): void {
  crawl.recipes.push(text)
  Object.assign(crawl.consulted, watch(absolutePaths(text)))
  // The paths in an included makefile start from the one that includes it.
  for (const file of [...new Set([dir, crawl.project.dir])].flatMap((base) => reachedPaths(text, base))) {
    if (!isWithin(file, crawl.project.dir) && !isBulk(file)) add(crawl, file, true)
  }
}

function addMentioned(crawl: Crawl): void {
  const { aside, scripts, files } = crawl
  if (aside.size + scripts.size === 0) return
  const recipes = crawl.recipes.join('\n').replace(HOUSEKEEPING, '')
  const includes = [...files.values()].flatMap(({ source, data }) => (source ? includeLines(data) : []))
  const text = [recipes, ...includes].join('\n')
  const used = [...scripts].filter((file) => mentions(recipes, file))
  const named = [...aside].filter((file) => mentions(text, file))
  for (const [file, { data }] of [...files].filter(([each]) => used.includes(each))) {
    scripts.delete(file)
    addRecipe(crawl, recipeText(data), path.dirname(file))
  }
  for (const file of named) {
    aside.delete(file)
    add(crawl, file, true)
  }
  if (used.length + named.length > 0) addMentioned(crawl)
}

// What is private or has just gone stays out of the copy. If the build needs it, the compiler says so.
function readIfPossible(file: string): Buffer | undefined {
  try {
    return fs.readFileSync(file)
  } catch (error) {
    if (errorCode(error) === 'EACCES' || errorCode(error) === 'ENOENT') return undefined
    throw error
  }
}
