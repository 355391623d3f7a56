import fs from 'node:fs'
import { digest } from '../host/files.js'
import { tryStat } from './file-kinds.js'

/** Paths that a compiler read in place or looked for, each with a hash of what is there. */
export type Watched = Record<string, string>

const ABSENT = 'absent'
const DIRECTORY = 'directory'

export function watch(files: Iterable<string>): Watched {
  return Object.fromEntries([...files].sort().map((file) => [file, fingerprint(file)]))
}

export function isUnchanged(watched: Watched): boolean {
  return Object.entries(watched).every(([file, hash]) => fingerprint(file) === hash)
}

/** The watched paths that are files. */
export function watchedFiles(watched: Watched): string[] {
  return Object.keys(watched).filter((file) => watched[file] !== ABSENT && watched[file] !== DIRECTORY)
}

/**
 * Call this before a compiler runs. The function that it gives tells whether files stayed as they were meanwhile.
 * Which files matter is known only afterwards, so one that is not among `known` is judged by its change time.
 */
export function steadiness(known: Iterable<string>): (watched: Watched) => boolean {
  const started = Date.now()
  const before = new Map(Array.from(known, (file) => [file, stamp(file)]))
  return (watched) =>
    Object.keys(watched).every((file) => {
      if (before.has(file)) return before.get(file) === stamp(file)
      return !tryStat(file)?.isFile() || changeTimes(file).every((time) => time < started - slack(time))
    })
}

// File times come from a clock that moves in ticks, and some file systems keep whole seconds only.
function slack(time: number): number {
  return time % 1000 === 0 ? 2000 : 10
}

function changeTimes(file: string): number[] {
  return [fs.statSync(file).ctimeMs, fs.lstatSync(file).ctimeMs]
}

function stamp(file: string): string {
  const stats = tryStat(file)
  return stats?.isFile() ? `${stats.ino} ${stats.ctimeMs} ${fingerprint(file)}` : fingerprint(file)
}

function fingerprint(file: string): string {
  const stats = tryStat(file)
  if (!stats?.isFile()) return stats ? DIRECTORY : ABSENT
  try {
    return digest(fs.readFileSync(file))
  } catch {
    return ABSENT
  }
}
