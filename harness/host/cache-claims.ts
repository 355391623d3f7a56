import { randomBytes } from 'node:crypto'
import fs from 'node:fs'
import path from 'node:path'
import { cacheRoot, namesIn } from './cache-layout.js'

// Each process lists the entries it uses in a file of its own, which it touches while it lives and removes
// as it exits. That needs no tool and works across containers; a killed process's claims just expire.
const HEARTBEAT_MS = 60_000
const EXPIRY_MS = 15 * HEARTBEAT_MS
const FOLDER = 'claims'

const ownName = `${randomBytes(8).toString('hex')}.claim`
const ownClaims = new Map<string, Set<string>>()

/** Keeps an entry from being pruned for as long as this process runs. */
export function claim(dir: string): void {
  const root = path.resolve(dir, '../..')
  const file = path.join(root, FOLDER, ownName)
  const names = ownClaims.get(file) ?? new Set()
  if (names.has(path.relative(root, dir))) return
  fs.mkdirSync(path.dirname(file), { recursive: true, mode: 0o700 })
  fs.appendFileSync(file, `${path.relative(root, dir)}\n`)
  if (ownClaims.size === 0) {
    setInterval(renew, HEARTBEAT_MS).unref()
    process.once('exit', () => ownClaims.forEach((_, file) => fs.rmSync(file, { force: true })))
  }
  ownClaims.set(file, names.add(path.relative(root, dir)))
}

/** The directories of the entries that some process may be using. Clears expired claims away. */
export function claimedEntries(): Set<string> {
  const folder = path.join(cacheRoot(), FOLDER)
  const files = namesIn(folder).filter((name) => name.endsWith('.claim'))
  const names = files.flatMap((name) => readClaims(path.join(folder, name)))
  return new Set(names.map((name) => path.join(cacheRoot(), name)))
}

function readClaims(file: string): string[] {
  try {
    if (Date.now() - fs.statSync(file).mtimeMs < EXPIRY_MS) return fs.readFileSync(file, 'utf8').split('\n')
    fs.rmSync(file)
  } catch {
    // Its process has just exited.
  }
  return []
}

function renew(): void {
  for (const [file, names] of ownClaims) {
    try {
      // After a suspend, the file may have expired and gone.
      if (fs.existsSync(file)) fs.utimesSync(file, new Date(), new Date())
      else fs.writeFileSync(file, [...names, ''].join('\n'))
    } catch {
      // The whole cache has been deleted, so there is nothing left to protect.
    }
  }
}
