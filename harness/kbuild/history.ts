import fs from 'node:fs'
import path from 'node:path'
import { cached, type CacheEntry, type CacheRequest, readEntry, withWorkspace } from '../host/cache.js'
import { UsageError } from '../host/errors.js'
import { writeAtomically } from '../host/files.js'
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

// In a folder, because an entry's own files must keep their size.
const HISTORY = 'history/results.json'
const MAX_RESULTS = 100
const MAX_ATTEMPTS = 4

/** A project's two places in the cache. Its history can be read while a build holds its workspace. */
export interface Home {
  history: string
  workspace: CacheRequest
}

export async function projectHome(key: unknown, label: string): Promise<Home> {
  const { dir } = await cached({ kind: 'builds', key, label: `history of ${label}` }, async () => null)
  return {
    history: path.join(dir, HISTORY),
    workspace: { kind: 'objects', key, label: `the build of ${label}` },
  }
}

/** Newest first. */
export function readHistory(home: Home): Past[] {
  try {
    return JSON.parse(fs.readFileSync(home.history, 'utf8')) as Past[]
  } catch {
    return []
  }
}

/**
 * Gives an earlier result that still holds, or calls `build` in the project's workspace. That gives nothing if a
 * file changed under it, and is then called again. `currentKey` is asked anew after every wait.
 */
export async function recallOrBuild<T>(
  { home, source, currentKey }: { home: Home; source: string; currentKey: () => string },
  build: (
    dir: string,
    isSteady: SteadyCheck,
  ) => Promise<{ entry: CacheEntry<T>; watched: Watched } | undefined>,
): Promise<CacheEntry<T>> {
  const found = recall<T>(home, currentKey())
  if (found) return found

  return withWorkspace(home.workspace, async (dir) => {
    fs.mkdirSync(path.dirname(home.history), { recursive: true })
    let known = Object.keys(readHistory(home)[0]?.watched ?? {})
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const key = currentKey()
      const meanwhile = recall<T>(home, key)
      if (meanwhile) return meanwhile
      const isSteady = steadiness(known)
      const built = await build(dir, (watched) => {
        known = Object.keys(watched)
        return isSteady(watched)
      })
      if (!built) continue
      const history = [{ key, watched: built.watched, dir: built.entry.dir }, ...readHistory(home)]
      writeAtomically(home.history, JSON.stringify(history.slice(0, MAX_RESULTS)))
      return built.entry
    }
    throw new UsageError(`the files that ${displayPath(source)} includes keep changing while it builds`)
  })
}

function recall<T>(home: Home, key: string): CacheEntry<T> | undefined {
  for (const past of readHistory(home)) {
    const entry = past.key === key && isUnchanged(past.watched) && readEntry<T>(past.dir)
    if (entry) return entry
  }
  return undefined
}
