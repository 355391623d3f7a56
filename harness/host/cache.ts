import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { digest, listFiles, writeAtomically } from './files.js'
import { lock } from './lock.js'

export interface CacheRequest {
  /** The folder of the cache that holds it: `kernels`, `modules`, `snapshots`, ... */
  kind: string
  /** Everything that the content depends on; anything that JSON can hold. */
  key: unknown
  /** What `kmodrig cache` calls it. */
  label: string
  /** Keep what an interrupted attempt left, for a `fill` that can carry on from it. */
  resumable?: boolean
  /** Check every file's size, not only those at the top. */
  thorough?: boolean
}

export interface CacheEntry<T> {
  dir: string
  /** What `fill` returned. */
  value: T
}

interface Manifest<T> {
  label: string
  value: T
  sizes: Record<string, number>
}

// Written last, so an entry without it is unfinished. Its modification time is the entry's last use.
export const MANIFEST = '.entry.json'
const DEEP_SIZES = '.sizes.json'
const LAYOUT = 1

export function cacheRoot(): string {
  const { KMODRIG_CACHE, XDG_CACHE_HOME } = process.env
  return path.resolve(
    KMODRIG_CACHE || path.join(XDG_CACHE_HOME || path.join(os.homedir(), '.cache'), 'kmodrig'),
  )
}

/** Gives the entry for a key, calling `fill` under a lock if it is missing, unfinished or damaged. */
export async function cached<T>(
  request: CacheRequest,
  fill: (dir: string) => Promise<T>,
): Promise<CacheEntry<T>> {
  const dir = path.join(cacheRoot(), request.kind, digest([LAYOUT, request.key]))
  const found = readEntry<T>(dir, request.thorough)
  if (found) return found

  fs.mkdirSync(path.dirname(dir), { recursive: true, mode: 0o700 })
  const unlock = await lock(`${dir}.lock`)
  try {
    return readEntry<T>(dir, request.thorough) ?? (await fillEntry(dir, request, fill))
  } finally {
    unlock()
  }
}

/** The finished, undamaged entry in `dir`, if there is one. */
export function readEntry<T>(dir: string, thorough = false): CacheEntry<T> | undefined {
  try {
    const file = path.join(dir, MANIFEST)
    const { value, sizes } = JSON.parse(fs.readFileSync(file, 'utf8')) as Manifest<T>
    if (!sizesMatch(dir, sizes)) return undefined
    if (thorough && !sizesMatch(dir, JSON.parse(fs.readFileSync(path.join(dir, DEEP_SIZES), 'utf8')))) {
      return undefined
    }
    const now = new Date()
    fs.utimesSync(file, now, now)
    return { dir, value }
  } catch {
    return undefined
  }
}

async function fillEntry<T>(
  dir: string,
  { label, resumable }: CacheRequest,
  fill: (dir: string) => Promise<T>,
): Promise<CacheEntry<T>> {
  const damaged = fs.existsSync(path.join(dir, MANIFEST))
  if (damaged || !resumable) fs.rmSync(dir, { recursive: true, force: true })
  fs.mkdirSync(dir, { recursive: true, mode: 0o700 })
  try {
    const value = await fill(dir)
    const deep = listFiles(dir).filter((name) => name.includes('/'))
    writeAtomically(path.join(dir, DEEP_SIZES), JSON.stringify(measure(dir, deep)))
    const top = fs
      .readdirSync(dir, { withFileTypes: true })
      .flatMap((item) => (item.isFile() ? item.name : []))
    const manifest: Manifest<T> = { label, value, sizes: measure(dir, top) }
    writeAtomically(path.join(dir, MANIFEST), JSON.stringify(manifest))
    return { dir, value }
  } catch (error) {
    if (!resumable) fs.rmSync(dir, { recursive: true, force: true })
    throw error
  }
}

function measure(dir: string, names: string[]): Record<string, number> {
  return Object.fromEntries(names.map((name) => [name, fs.statSync(path.join(dir, name)).size]))
}

function sizesMatch(dir: string, sizes: Record<string, number>): boolean {
  return Object.entries(sizes).every(([name, size]) => fs.statSync(`${dir}/${name}`).size === size)
}
