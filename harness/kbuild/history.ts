import fs from 'node:fs'
import path from 'node:path'
import { cached, type CacheEntry, readEntry } from '../host/cache.js'
import { UsageError } from '../host/errors.js'
import { writeAtomically } from '../host/files.js'
import { lock } from '../host/lock.js'
import { displayPath } from '../host/paths.js'
import { isUnchanged, steadiness, type Watched } from './watched.js'

/** One result of a project. Which headers it depends on is known only once it is built, so no key can hold them. */
export interface Past {
  /** A hash of what is known beforehand. */
  key: string
  watched: Watched
  /** Its cache entry. */
  dir: string
}

/** Tells whether the watched files stayed the same while the compiler ran. */
export type SteadyCheck = (watched: Watched) => boolean

const HISTORY = 'work/history.json'
const MAX_RESULTS = 100
const MAX_ATTEMPTS = 4

/** The cache entry where a project keeps its history, and in `work` whatever else it likes. */
export async function projectHome(key: unknown, label: string): Promise<string> {
  const { dir } = await cached({ kind: 'builds', key, label }, async () => null)
  return dir
}

/** Newest first. */
export function readHistory(home: string): Past[] {
  try {
    return JSON.parse(fs.readFileSync(path.join(home, HISTORY), 'utf8')) as Past[]
  } catch {
    return []
  }
}

/**
 * Gives an earlier result that still holds, or calls `build` under the project's lock. That gives nothing if a
 * file changed under it, and is then called again. `currentKey` is asked anew after every wait.
 */
export async function recallOrBuild<T>(
  { home, source, currentKey }: { home: string; source: string; currentKey: () => string },
  build: (isSteady: SteadyCheck) => Promise<{ entry: CacheEntry<T>; watched: Watched } | undefined>,
): Promise<CacheEntry<T>> {
  const found = recall<T>(home, currentKey())
  if (found) return found

  const unlock = await lock(`${home}.lock`)
  try {
    fs.mkdirSync(path.join(home, 'work'), { recursive: true })
    let known = Object.keys(readHistory(home)[0]?.watched ?? {})
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const key = currentKey()
      const meanwhile = recall<T>(home, key)
      if (meanwhile) return meanwhile
      const isSteady = steadiness(known)
      const built = await build((watched) => {
        known = Object.keys(watched)
        return isSteady(watched)
      })
      if (!built) continue
      const history = [{ key, watched: built.watched, dir: built.entry.dir }, ...readHistory(home)]
      writeAtomically(path.join(home, HISTORY), JSON.stringify(history.slice(0, MAX_RESULTS)))
      return built.entry
    }
    throw new UsageError(`the files that ${displayPath(source)} includes keep changing while it builds`)
  } finally {
    unlock()
  }
}

function recall<T>(home: string, key: string): CacheEntry<T> | undefined {
  for (const past of readHistory(home)) {
    const entry = past.key === key && isUnchanged(past.watched) && readEntry<T>(past.dir)
    if (entry) return entry
  }
  return undefined
}
