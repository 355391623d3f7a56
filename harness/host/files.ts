import { createHash, randomBytes } from 'node:crypto'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'

/** Replaces a file all at once or not at all, keeping its mode and any symbolic link to it. */
export function writeAtomically(file: string, data: string | Uint8Array): void {
  const existing = fs.statSync(file, { throwIfNoEntry: false })
  const target = existing ? fs.realpathSync(file) : file
  const draft = path.join(path.dirname(target), `.${path.basename(target)}.${randomBytes(4).toString('hex')}`)
  try {
    fs.writeFileSync(draft, data)
    if (existing) fs.chmodSync(draft, existing.mode)
    fs.renameSync(draft, target)
  } finally {
    fs.rmSync(draft, { force: true })
  }
}

/** A short hash of bytes, or of anything that JSON can hold. */
export function digest(value: unknown): string {
  const data = value instanceof Uint8Array ? value : JSON.stringify(value)
  return createHash('sha256').update(data).digest('hex').slice(0, 20)
}

/** Changes when a package upgrade replaces the file, and costs no read. */
export function fileStamp(file: string): string {
  const { size, mtimeMs } = fs.statSync(file)
  return `${fs.realpathSync(file)}:${size}:${Math.floor(mtimeMs / 1000)}`
}

/** Every regular file under a directory, as sorted relative paths. Links are not followed. */
export function listFiles(directory: string, prefix = ''): string[] {
  return fs
    .readdirSync(path.join(directory, prefix), { withFileTypes: true })
    .flatMap((entry) => {
      const name = path.join(prefix, entry.name)
      if (entry.isDirectory()) return listFiles(directory, name)
      return entry.isFile() ? [name] : []
    })
    .sort()
}

/** An open temporary file that has no name, and so cannot be left behind. */
export function namelessFile(): number {
  const file = path.join(os.tmpdir(), `kmodrig-${randomBytes(8).toString('hex')}`)
  const fd = fs.openSync(file, 'wx+', 0o600)
  fs.unlinkSync(file)
  return fd
}
