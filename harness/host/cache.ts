import fs from 'node:fs'
import path from 'node:path'
import { claim } from './cache-claims.js'
import { cacheRoot, discard, diskUse, MANIFEST, type Manifest, readManifest } from './cache-layout.js'
import { accountFor } from './cache-prune.js'
import { cacheLimit } from './cache-size.js'
import { digest, listFiles, writeAtomically } from './files.js'
import { lock, type Unlock } from './lock.js'
import { withLateProgress } from './progress.js'

export { cacheRoot, MANIFEST }

export interface CacheRequest {
  /** The folder of the cache that holds it: `kernels`, `modules`, `snapshots`, ... */
  kind: string
  /** Everything that the content depends on; anything that JSON can hold. */
  key: unknown
  /** What `kmodrig cache` calls it. */
  label: string
  /** Check every file's size, not only those at the top. */
  thorough?: boolean
}

export interface CacheEntry<T> {
  dir: string
  /** What `fill` returned. */
  value: T
}

const DEEP_SIZES = '.sizes.json'
const LAYOUT = 1
const QUIET_WAIT_MS = 3000

/** Gives the entry for a key, calling `fill` under a lock if it is missing, unfinished or damaged. */
export async function cached<T>(
  request: CacheRequest,
  fill: (dir: string) => Promise<T>,
): Promise<CacheEntry<T>> {
  const dir = entryDir(request)
  const found = readEntry<T>(dir, request.thorough)
  if (found) return found

  const unlock = await lockEntry(dir, request.label)
  try {
    return readEntry<T>(dir, request.thorough) ?? (await fillEntry(dir, request, fill))
  } finally {
    unlock()
  }
}

/** Lends `work` a directory that lasts from run to run, until `work` discards it or it is pruned. */
export async function withWorkspace<T>(request: CacheRequest, work: (dir: string) => Promise<T>): Promise<T> {
  const dir = entryDir(request)
  const unlock = await lockEntry(dir, request.label)
  try {
    const { bytes: before = 0, seconds: longest = 0 } = readManifest(dir) ?? {}
    const began = performance.now()
    fs.mkdirSync(dir, { recursive: true, mode: 0o700 })
    fs.rmSync(path.join(dir, MANIFEST), { force: true })
    return await work(dir).finally(async () => {
      // Work that carries on from earlier work says little of what starting again would take.
      const seconds = Math.max(longest, secondsSince(began))
      const bytes = fs.existsSync(dir) ? seal(dir, request.label, null, seconds) : 0
      await accountFor(bytes - before)
    })
  } finally {
    unlock()
  }
}

/** The finished, undamaged entry in `dir`, if there is one. It is not pruned while this process lives. */
export function readEntry<T>(dir: string, thorough = false): CacheEntry<T> | undefined {
  try {
    claim(dir)
    const manifest = readManifest<T>(dir)
    if (!manifest || !sizesMatch(dir, manifest.sizes)) return undefined
    if (thorough && !sizesMatch(dir, JSON.parse(fs.readFileSync(path.join(dir, DEEP_SIZES), 'utf8')))) {
      return undefined
    }
    const now = new Date()
    fs.utimesSync(path.join(dir, MANIFEST), now, now)
    return { dir, value: manifest.value }
  } catch {
    return undefined
  }
}

function entryDir({ kind, key }: CacheRequest): string {
  return path.join(cacheRoot(), kind, digest([LAYOUT, key]))
}

async function lockEntry(dir: string, label: string): Promise<Unlock> {
  // A bad setting should be reported before the work, not after it.
  cacheLimit()
  fs.mkdirSync(path.dirname(dir), { recursive: true, mode: 0o700 })
  const waiting = (): string => `waiting for ${label}, which another job is making`
  return withLateProgress(QUIET_WAIT_MS, waiting, lock(`${dir}.lock`))
}

async function fillEntry<T>(
  dir: string,
  { label }: CacheRequest,
  fill: (dir: string) => Promise<T>,
): Promise<CacheEntry<T>> {
  discard(dir)
  fs.mkdirSync(dir, { recursive: true, mode: 0o700 })
  try {
    const began = performance.now()
    const value = await fill(dir)
    const deep = listFiles(dir).filter((name) => name.includes('/'))
    writeAtomically(path.join(dir, DEEP_SIZES), JSON.stringify(measure(dir, deep)))
    await accountFor(seal(dir, label, value, secondsSince(began)))
    return { dir, value }
  } catch (error) {
    fs.rmSync(dir, { recursive: true, force: true })
    throw error
  }
}

// Marks an entry as finished, and gives its size.
function seal<T>(dir: string, label: string, value: T, seconds: number): number {
  const top = fs.readdirSync(dir, { withFileTypes: true }).flatMap((item) => (item.isFile() ? item.name : []))
  const manifest: Manifest<T> = { label, value, sizes: measure(dir, top), bytes: diskUse(dir), seconds }
  writeAtomically(path.join(dir, MANIFEST), JSON.stringify(manifest))
  return manifest.bytes
}

function secondsSince(began: number): number {
  return Math.floor((performance.now() - began) / 1000)
}

function measure(dir: string, names: string[]): Record<string, number> {
  return Object.fromEntries(names.map((name) => [name, fs.statSync(path.join(dir, name)).size]))
}

function sizesMatch(dir: string, sizes: Record<string, number>): boolean {
  return Object.entries(sizes).every(([name, size]) => fs.statSync(`${dir}/${name}`).size === size)
}
