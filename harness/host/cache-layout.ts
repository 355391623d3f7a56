import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { errorCode } from './errors.js'

// An entry is `<root>/<kind>/<digest>/`, and whoever changes it holds `<digest>.lock` beside it.

/** Written last, so an entry without it is unfinished. Its modification time is the entry's last use. */
export const MANIFEST = '.entry.json'

export interface Manifest<T> {
  label: string
  value: T
  /** Of the files at the top of the entry. */
  sizes: Record<string, number>
  /** The disk space that the entry takes. */
  bytes: number
  /** How long it took to make. Absent in what earlier releases wrote. */
  seconds?: number
}

export function cacheRoot(): string {
  const { KMODRIG_CACHE, XDG_CACHE_HOME } = process.env
  return path.resolve(
    KMODRIG_CACHE || path.join(XDG_CACHE_HOME || path.join(os.homedir(), '.cache'), 'kmodrig'),
  )
}

export function readManifest<T>(dir: string): Manifest<T> | undefined {
  try {
    return JSON.parse(fs.readFileSync(path.join(dir, MANIFEST), 'utf8')) as Manifest<T>
  } catch {
    return undefined
  }
}

/** Moves a directory aside before deleting it, so that nobody ever finds half of it. */
export function discard(dir: string): void {
  const trash = dir.endsWith('.trash') ? dir : `${dir}.trash`
  if (trash !== dir && fs.existsSync(dir)) {
    fs.rmSync(trash, { recursive: true, force: true })
    try {
      fs.renameSync(dir, trash)
    } catch (error) {
      // overlayfs cannot move a directory of a lower layer, as where a container's image brings the cache.
      if (errorCode(error) !== 'EXDEV') throw error
      for (const doomed of [path.join(dir, MANIFEST), dir])
        fs.rmSync(doomed, { recursive: true, force: true })
    }
  }
  fs.rmSync(trash, { recursive: true, force: true })
}

/** Counts blocks, as a snapshot's memory file is sparse. Files may come and go meanwhile. */
export function diskUse(file: string): number {
  const stat = fs.lstatSync(file, { throwIfNoEntry: false })
  const names = stat?.isDirectory() ? namesIn(file) : []
  return names.reduce((sum, name) => sum + diskUse(`${file}/${name}`), (stat?.blocks ?? 0) * 512)
}

/** Gives nothing for what is gone, is no directory or is not ours to read. */
export function namesIn(dir: string): string[] {
  try {
    return fs.readdirSync(dir)
  } catch {
    return []
  }
}
