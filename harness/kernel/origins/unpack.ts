// Unpacks what a user has brought. Nothing in it can lead outside the folder that it goes into.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import path from 'node:path'
import { pipeline } from 'node:stream/promises'
import { extract, type Header } from 'tar-stream'
import { errorCode, errorMessage, isDiskFull, UsageError } from '../../host/errors.js'
import { displayPath } from '../../host/paths.js'
import { tethered } from '../../host/process.js'
import { requireTool } from '../../host/tools.js'

/** By the end of a package's name: the command that gives its files as a tar archive. */
const READERS: [RegExp, (file: string) => [string, string[]]][] = [
  [/\.deb$/, (file) => ['dpkg-deb', ['--fsys-tarfile', file]]],
  [/\.rpm$/, (file) => ['bsdtar', ['-cPf', '-', '--format=pax', `@${file}`]]],
  [/\.pkg\.tar\.zst$/, (file) => ['zstd', ['-dcq', '--', file]]],
  [/\.pkg\.tar\.xz$/, (file) => ['xz', ['-dc', '--', file]]],
]
// Debug symbols are larger than all the rest, and a source package has none of what is needed.
const UNNEEDED = /-(dbg|dbgsym|debuginfo)[-_]|\.src\.rpm$/
const UNUSED = /^usr\/(share|lib\/debug)\//

export function isPackage(name: string): boolean {
  return READERS.some(([ending]) => ending.test(name)) && !UNNEEDED.test(name)
}

export function unpackPackage(file: string, root: string): Promise<void> {
  const [, reader] = READERS.find(([ending]) => ending.test(file))!
  return unpack(file, ...reader(file), root)
}

/** Copies some paths of an unpacked root in the same way. */
export function unpackTree(from: string, names: string[], root: string): Promise<void> {
  return unpack(from, 'tar', ['-C', from, '-cf', '-', '--', ...names], root)
}

async function unpack(source: string, tool: string, args: string[], root: string): Promise<void> {
  const child = spawn(...tethered(requireTool(tool), args, 'TERM'), { stdio: ['ignore', 'pipe', 'pipe'] })
  const [ended, archive] = [once(child, 'close'), extract()]
  let said = ''
  child.stderr.on('data', (data: Buffer) => (said += data.toString()))
  child.stdout.pipe(archive)
  const problem = await (async () => {
    for await (const entry of archive) await place(entry.header, entry, fs.realpathSync(root))
  })().catch((error: unknown) => {
    child.kill()
    child.stdout.destroy()
    if (isDiskFull(error)) throw error
    return errorMessage(error)
  })
  const [status] = await ended
  if (problem ?? status !== 0)
    throw new UsageError(`cannot unpack ${displayPath(source)}: ${said.trim().split('\n')[0] || problem}`)
}

async function place(
  { name, type, mode = 0, linkname }: Header,
  content: AsyncIterable<unknown> & { resume(): unknown },
  root: string,
): Promise<void> {
  const file = within(root, name)
  if (type !== 'file' || UNUSED.test(path.relative(root, file))) content.resume()
  if (file === root || UNUSED.test(path.relative(root, file))) return
  const existing = fs.lstatSync(file, { throwIfNoEntry: false })
  if (type === 'directory') return void (existing ?? fs.mkdirSync(file))
  // One package may have a link where another has put a folder, as /lib is on a merged /usr.
  if (existing?.isDirectory()) return void content.resume()
  fs.rmSync(file, { force: true })
  if (type === 'file')
    await pipeline(content, fs.createWriteStream(file, { flags: 'wx', mode: mode & 0o100 ? 0o755 : 0o644 }))
  if (type === 'link' && fs.lstatSync(within(root, linkname!)).isFile())
    fs.linkSync(within(root, linkname!), file)
  if (type === 'symlink') {
    // As under a chroot, no path rises above the root. The link then has no ".." but at its start.
    const target = path.resolve('/', path.relative(root, path.dirname(file)), linkname!)
    fs.symlinkSync(path.relative(path.dirname(file), path.join(root, target)) || '.', file)
  }
}

/** Where an entry goes, with its folder made, and the links on the way there followed. */
function within(root: string, name: string): string {
  if (name.split('/').includes('..')) throw new Error(`its path ${name} leads outside`)
  const file = path.join(root, name).replace(/\/$/, '')
  if (file === root) return root
  try {
    fs.mkdirSync(path.dirname(file), { recursive: true })
  } catch (error) {
    if (isDiskFull(error)) throw error
    throw new Error(`its path ${name} leads through something that is no folder (${errorCode(error)})`, {
      cause: error,
    })
  }
  return path.join(fs.realpathSync(path.dirname(file)), path.basename(file))
}
