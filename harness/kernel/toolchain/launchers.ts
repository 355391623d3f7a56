// Makes another release's programs run from wherever they were unpacked, with no chroot and no change to them.
import fs from 'node:fs'
import path from 'node:path'
import { findArch } from '../../host/arch.js'
import { listFiles } from '../../host/files.js'
import { packageFile } from '../../host/paths.js'
import { type Package, type PackageIndex, withDependencies } from '../apt/index.js'
import { newestFirst } from '../apt/catalog.js'

const HEAD_BYTES = 4096
// Before this, glibc's loader had no --argv0. The host's is then the newer one, and serves.
const OLDEST_GLIBC = '2.33'
// Those that only programs built with the compiler would use.
const UNUSED = /^lib((a|hwa|l|t|ub)san|atomic|cc1|gomp|itm|quadmath)|^lib(c6|gcc-s1|stdc\+\+6)-\w+-cross$/

/** Packages with the libraries that they need, and those other dependencies that `also` accepts. */
export function withLibraries(index: PackageIndex, names: string[], also = /^$/): Package[] {
  const follow = (name: string): boolean => (/^z?lib/.test(name) || also.test(name)) && !UNUSED.test(name)
  return withDependencies(index, names, follow).filter(
    ({ name, version }) => name !== 'libc6' || newestFirst(version, OLDEST_GLIBC) <= 0,
  )
}

/** Puts a script in the place of each program under `dir`, and of each link to one. `root` has the libraries. */
export function installLaunchers(dir: string, root: string): void {
  const { triplet } = findArch()
  const template = fs.readFileSync(packageFile('harness/kernel/toolchain/launcher.sh'), 'utf8')
  const loaders = new Map<string, string>()
  for (const file of listFiles(dir).map((name) => fs.realpathSync(path.join(dir, name)))) {
    const loader = loaderOf(file)
    if (loader) loaders.set(file, loader)
  }
  // A script finds its files from its own name, which a link from another folder would falsify.
  const links = listLinks(fs.realpathSync(dir)).flatMap((link) => {
    const target = fs.existsSync(link) ? fs.realpathSync(link) : ''
    return loaders.has(target) ? [[link, target] as const] : []
  })
  for (const file of loaders.keys()) fs.renameSync(file, `${file}.elf`)

  for (const [place, program] of [...[...loaders.keys()].map((file) => [file, file] as const), ...links]) {
    const from = (file: string): string => path.relative(path.dirname(place), file) || '.'
    const top = from(fs.realpathSync(root))
    const own = `usr/lib/${triplet}/${path.basename(loaders.get(program)!)}`
    const found = [own, own.slice('usr/'.length)].find((name) => fs.existsSync(path.join(root, name)))
    const values: Record<string, string> = {
      ROOT: top,
      TRIPLET: triplet,
      LOADER: found ? `$here/${top}/${found}` : loaders.get(program)!,
      PROGRAM: from(`${program}.elf`),
    }
    fs.rmSync(place, { force: true })
    fs.writeFileSync(
      place,
      template.replace(/@(\w+)@/g, (_, name: string) => values[name]!),
      { mode: 0o755 },
    )
  }
}

// The loader's path lies in a program's first page. Some libraries name one too.
function loaderOf(file: string): string | undefined {
  if (!(fs.statSync(file).mode & 0o100) || /\.so(\.|$)/.test(path.basename(file))) return undefined
  const head = Buffer.alloc(HEAD_BYTES)
  const fd = fs.openSync(file, 'r')
  fs.readSync(fd, head)
  fs.closeSync(fd)
  return /^\x7fELF.*?(\/lib(?:64)?\/ld-linux[\w.-]+)/s.exec(head.toString('latin1'))?.[1]
}

function listLinks(dir: string): string[] {
  return fs.readdirSync(dir, { withFileTypes: true }).flatMap((entry) => {
    const file = path.join(dir, entry.name)
    if (entry.isDirectory()) return listLinks(file)
    return entry.isSymbolicLink() ? [file] : []
  })
}
