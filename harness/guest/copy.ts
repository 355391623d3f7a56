import fs from 'node:fs'
import path from 'node:path'
import { Readable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import type { Pack } from 'tar-stream'
import { UsageError } from '../host/errors.js'
import { displayPath } from '../host/paths.js'
import { shellQuote } from '../host/process.js'
import { ScenarioError } from './link/failure.js'
import type { Session } from './link/session.js'
import { execCommand, execOrThrow } from './shell.js'

/** A directory's content goes to `to`. A file becomes `to`, or goes into it where that is a directory. */
export async function copyIn(session: Session, from: string, to: string): Promise<void> {
  const stats = fs.statSync(from, { throwIfNoEntry: false })
  if (!stats) throw new UsageError(`cannot copy ${displayPath(from)}: no such file or directory`)
  const target = shellQuote(to.startsWith('/') ? to : `./${to}`)
  if (stats.isDirectory()) {
    const pack = (await import('tar-stream')).pack()
    packDirectory(pack, from, '').then(
      () => pack.finalize(),
      (error) => pack.destroy(error),
    )
    await execOrThrow(session, `mkdir -p ${target} && tar xf - -C ${target}`, { stdin: Readable.from(pack) })
    return
  }
  const inside = `to="$to"/${shellQuote(path.basename(from))}`
  const place = `to=${target}; ${to.endsWith('/') ? inside : `[ ! -d "$to" ] || ${inside}`}`
  const store = `mkdir -p "$(dirname "$to")" && cat >"$to" && chmod ${(stats.mode & 0o777).toString(8)} "$to"`
  await execOrThrow(session, `${place}; ${store}`, { stdin: fs.createReadStream(from) })
}

/** Puts a file or directory of the guest into a directory of the host, and gives its path there. */
export async function copyOut(session: Session, from: string, directory: string): Promise<string> {
  const source = path.posix.resolve('/root', from)
  const name = path.posix.basename(source)
  fs.mkdirSync(directory, { recursive: true })
  if ((await execCommand(session, `[ -d ${shellQuote(source)} ]`)).status !== 0) {
    // Not through tar, which believes the size that a file in /proc or /sys claims.
    const { stdout, stderr, status } = await execCommand(session, `cat ${shellQuote(source)}`)
    if (status !== 0) throw new ScenarioError({ kind: 'command', message: stderr.toString().trim() })
    fs.writeFileSync(confine(directory, name), stdout)
    return path.join(directory, name)
  }
  const extract = (await import('tar-stream')).extract()
  const packing = async (): Promise<void> => {
    // Links come as the files that they name.
    const command = `tar chf - -C ${shellQuote(path.posix.dirname(source))} ./${shellQuote(name)}`
    await execOrThrow(session, command, { stdout: extract as never })
    extract.end(Buffer.alloc(0))
  }
  const unpacking = async (): Promise<void> => {
    for await (const entry of extract) {
      const { type, linkname, mode = 0o644 } = entry.header
      const file = confine(directory, entry.header.name)
      if (type === 'directory') fs.mkdirSync(file, { recursive: true })
      if (type === 'link') fs.copyFileSync(confine(directory, linkname!), file)
      if (type === 'file') await pipeline(entry, fs.createWriteStream(file, { mode: mode & 0o777 }))
      else entry.resume()
    }
  }
  await Promise.all([packing(), unpacking()])
  return path.join(directory, name)
}

// Symbolic links stay links, so the guest gets no file from outside the directory.
async function packDirectory(pack: Pack, root: string, prefix: string): Promise<void> {
  for (const base of fs.readdirSync(path.join(root, prefix)).sort()) {
    const name = path.join(prefix, base)
    const file = path.join(root, name)
    const stats = fs.lstatSync(file)
    const header = { name, mode: stats.mode & 0o777, mtime: new Date(0) }
    if (stats.isSymbolicLink()) pack.entry({ ...header, type: 'symlink', linkname: fs.readlinkSync(file) })
    if (stats.isFile()) await pipeline(fs.createReadStream(file), pack.entry({ ...header, size: stats.size }))
    if (!stats.isDirectory()) continue
    pack.entry({ ...header, type: 'directory' })
    await packDirectory(pack, root, name)
  }
}

/** The host's path for a name that the guest chose. Neither `..` nor a link may lead out of the directory. */
function confine(directory: string, name: string): string {
  const parts = name.split('/').filter((part) => part !== '' && part !== '.')
  let file = directory
  for (const part of parts) {
    file = path.join(file, part)
    if (
      part === '..' ||
      name.startsWith('/') ||
      fs.lstatSync(file, { throwIfNoEntry: false })?.isSymbolicLink()
    ) {
      const message = `refusing to fetch "${name}": it could land outside ${displayPath(directory)}`
      throw new ScenarioError({ kind: 'error', message })
    }
  }
  return file
}
