import fs from 'node:fs'
import path from 'node:path'
import { claimedEntries } from './cache-claims.js'
import { cacheRoot, discard, diskUse, MANIFEST, namesIn, readManifest } from './cache-layout.js'
import { cacheLimit } from './cache-size.js'
import { writeAtomically } from './files.js'
import { tryLock } from './lock.js'

export interface ListedEntry {
  dir: string
  kind: string
  label: string
  bytes: number
  lastUsed: Date
  finished: boolean
  /** About how long it would take to make again. */
  seconds: number
}

export interface PruneResult {
  removed: ListedEntry[]
  /** Those that would have gone, were they not in use. */
  inUse: ListedEntry[]
  /** What the cache holds now. */
  bytes: number
}

// A running total, one line for each store, so that most stores need not look at the other entries.
const LEDGER = '.usage'
const LEDGER_LINES = 200

// Each second that an entry takes to make counts as an hour of later use, up to a month.
const CREDIT_MS = 3_600_000
const MOST_SECONDS = 30 * 24
// Below this share of the limit, an entry's seconds count for more, since removing it frees so little.
const SMALL_SHARE = 0.01
// These cost more than the clock may have shown: a build can be resumed, and a package can leave the mirror.
const LEAST_SECONDS: Record<string, number> = { kernels: 300, 'kernel-builds': 300, compilers: 300 }

/** The directories of a kind's entries. Nothing of another name is ever listed or removed. */
export function entryDirs(kind: string): string[] {
  const folder = path.join(cacheRoot(), kind)
  return namesIn(folder)
    .filter((name) => /^[0-9a-f]{20}(\.trash)?$/.test(name))
    .map((name) => path.join(folder, name))
}

/** Every entry, starting with the one that a cache of `limit` bytes would miss least. */
export function listCache(limit = 0): ListedEntry[] {
  return namesIn(cacheRoot())
    .flatMap((kind) => entryDirs(kind).flatMap((dir) => describe(kind, dir) ?? []))
    .sort((a, b) => worth(a, limit) - worth(b, limit))
}

/** Removes entries in that order until `limit` bytes are left, and any last used before `before`. */
export async function pruneCache(limit: number, before = new Date(0)): Promise<PruneResult> {
  const entries = listCache(limit)
  const result: PruneResult = { removed: [], inUse: [], bytes: totalBytes(entries) }
  const claimed = claimedEntries()
  for (const entry of entries) {
    // An entry in use goes at a later pruning. A dearer one must not go in its place.
    const fits = result.bytes - totalBytes(result.inUse) <= limit
    if (fits && entry.lastUsed >= before && !entry.dir.endsWith('.trash')) continue
    const removed = !claimed.has(entry.dir) && (await evict(entry.dir))
    result[removed ? 'removed' : 'inUse'].push(entry)
    if (removed) result.bytes -= entry.bytes
  }
  if (entries.length > 0) writeAtomically(path.join(cacheRoot(), LEDGER), `${result.bytes}\n`)
  return result
}

/** Notes that the cache has grown, and prunes it if it may have passed its limit. */
export async function accountFor(bytes: number): Promise<void> {
  const ledger = path.join(cacheRoot(), LEDGER)
  const known = fs.existsSync(ledger)
  fs.appendFileSync(ledger, `${bytes}\n`)
  const lines = fs.readFileSync(ledger, 'utf8').split('\n')
  const total = lines.reduce((sum, line) => sum + Number(line), 0)
  if (!known || lines.length > LEDGER_LINES || !(total <= cacheLimit())) await pruneCache(cacheLimit())
}

export function totalBytes(entries: ListedEntry[]): number {
  return entries.reduce((sum, entry) => sum + entry.bytes, 0)
}

function worth({ lastUsed, seconds, bytes }: ListedEntry, limit: number): number {
  const credit = seconds * Math.max(1, (SMALL_SHARE * limit) / (bytes + 1))
  return lastUsed.getTime() + Math.min(credit, MOST_SECONDS) * CREDIT_MS
}

function describe(kind: string, dir: string): ListedEntry | undefined {
  const manifest = readManifest(dir)
  const stat = fs.lstatSync(manifest ? path.join(dir, MANIFEST) : dir, { throwIfNoEntry: false })
  if (!stat || !fs.existsSync(`${dir.replace(/\.trash$/, '')}.lock`)) return undefined
  const { label = '(unfinished)', bytes = diskUse(dir), seconds: measured = 0 } = manifest ?? {}
  // Of all unfinished entries, only the objects of a kernel are of any use.
  const least = manifest || kind === 'kernel-builds' ? (LEAST_SECONDS[kind] ?? 0) : 0
  const seconds = Math.max(measured, least)
  return { dir, kind, label, bytes, lastUsed: stat.mtime, finished: Boolean(manifest), seconds }
}

// A reader claims an entry and then reads its manifest; we hide the manifest and then read the claims.
// Whatever the order, either we see the claim, or the reader finds no entry and waits for our lock.
async function evict(dir: string): Promise<boolean> {
  const unlock = await tryLock(`${dir.replace(/\.trash$/, '')}.lock`)
  if (!unlock) return false
  try {
    const manifest = path.join(dir, MANIFEST)
    const finished = fs.existsSync(manifest)
    if (finished) fs.renameSync(manifest, `${manifest}.hidden`)
    const claimed = claimedEntries().has(dir)
    if (!claimed) discard(dir)
    else if (finished) fs.renameSync(`${manifest}.hidden`, manifest)
    return !claimed
  } finally {
    unlock()
  }
}
