import fs from 'node:fs'
import path from 'node:path'
import { TRANSCRIPT_SUFFIX } from '../host/paths.js'

/** How a file in a module's directory bears on its build. */
export type FileKind =
  /** C or assembly. kbuild knows which objects depend on it. */
  | 'source'
  | 'makefile'
  /** A script, or data that a makefile may read. */
  | 'other'
  /** Documents, reports and editors' files: they count only where the build names them. */
  | 'aside'
  | 'ignored'

const PRODUCT =
  /\.(o|ko|ko\.\w+|mod|mod\.c|gcno|gcda|dwo)$|^\..*\.(cmd|d)$|^(Module\.symvers|modules\.order|built-in\.a|lib\.a)$/
const NEVER = /^(\.git|\.hg|\.svn|\.tap|node_modules|kmodrig-results)$|\.test\.[cm]?[jt]s$/
const SOURCE = /\.[chS]$/
const MAKEFILE = /^(GNUmakefile|[Mm]akefile|Kbuild|dkms\.conf)$|\.(mk|mak)$/
const ASIDE =
  /^[.#]|~$|^(README|LICEN[CS]E|COPYING|AUTHORS|NEWS|CHANGELOG|tags$|cscope\.)|\.(md|rst|txt|adoc|pdf|png|jpg|svg|html|xml|json|ya?ml|[cm]?[jt]s|tap|log|out|info|lcov|orig|rej|bak|tmp)$/i
// Anything larger is more likely a disk image than an input.
const LARGE_BYTES = 8 << 20
const LARGE_ENTRIES = 2000

export function fileKind(name: string, size: number): FileKind {
  if (isIgnored(name)) return 'ignored'
  if (SOURCE.test(name) && !name.startsWith('.')) return 'source'
  if (MAKEFILE.test(name)) return 'makefile'
  return ASIDE.test(name) || size > LARGE_BYTES ? 'aside' : 'other'
}

/** What kbuild makes, version control, and kmodrig's own tests and results. */
export function isIgnored(name: string): boolean {
  return PRODUCT.test(name) || NEVER.test(name) || TRANSCRIPT_SUFFIX.test(name)
}

/** A kernel's sources or headers, which people keep or link beside their module. */
export function isKernelTree(dir: string): boolean {
  return ['include/linux/kconfig.h', 'include/config/auto.conf'].some((file) =>
    fs.existsSync(path.join(dir, file)),
  )
}

/** A root file system, a tool chain or the like: a very large directory that is not kbuild's. */
export function isBulk(dir: string): boolean {
  if (fs.existsSync(path.join(dir, 'Kbuild'))) return false
  const pending = [dir]
  let count = 0
  for (const each of pending) {
    const entries = listDirectory(each).filter(({ name }) => !isIgnored(name))
    count += entries.length
    if (count > LARGE_ENTRIES) return !listsObjects(dir)
    pending.push(...entries.flatMap((entry) => (entry.isDirectory() ? path.join(each, entry.name) : [])))
  }
  return false
}

/** Whether kbuild can read a directory's Makefile itself. */
export function listsObjects(dir: string): boolean {
  return /\bobj-\S+\s*[:+?]?=/.test(readText(path.join(dir, 'Makefile')))
}

/** Gives nothing for a directory that is not ours to list, as a home directory's parent often is not. */
export function listDirectory(dir: string): fs.Dirent[] {
  try {
    return fs.readdirSync(dir, { withFileTypes: true })
  } catch {
    return []
  }
}

/** Whether `file` is `dir` or lies under it. */
export function isWithin(dir: string, file: string): boolean {
  return file === dir || file.startsWith(dir.endsWith('/') ? dir : `${dir}/`)
}

/** The text of a file; empty where there is none. */
export function readText(file: string): string {
  return tryStat(file)?.isFile() ? fs.readFileSync(file, 'utf8') : ''
}

/** Follows links, and gives nothing for a path that leads nowhere, whatever the reason. */
export function tryStat(file: string): fs.Stats | undefined {
  try {
    return fs.statSync(file, { throwIfNoEntry: false })
  } catch {
    return undefined
  }
}
