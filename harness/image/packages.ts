// `@package`. Packages go into the initramfs, and so into the snapshot: however large they are, no scenario sends them.
import fs from 'node:fs'
import path from 'node:path'
import type { Arch } from '../host/arch.js'
import { cached } from '../host/cache.js'
import { UsageError } from '../host/errors.js'
import { tryTool } from '../host/process.js'
import { suggest } from '../host/suggest.js'
import { fromApt } from '../kernel/apt/choice.js'
import { downloadInto } from '../kernel/apt/download.js'
import { withDependencies, type Package, type PackageIndex } from '../kernel/apt/index.js'
import { cpio } from './cpio.js'
import type { GuestFile } from './guest-file.js'
import { appended, isHarnessFile, type Initramfs } from './initramfs.js'
import { precompilePython } from './python.js'

/** The packages of a scenario, as an archive for the kernel to unpack. */
export interface PackageArchive {
  file: string
  /** The memory that it takes in a guest, in MiB. */
  size: number
}

export class UnknownPackageError extends UsageError {
  constructor(
    readonly packageName: string,
    message: string,
  ) {
    super(message)
  }
}

// What a package needs only to be installed, or to be a service. And the guest's own kmod.
const NOT_FOLLOWED =
  /^(dpkg|debconf.*|cdebconf|install-info|init-system-helpers|adduser|passwd|ucf|usrmerge|usr-is-merged|base-files|lsb-base|sysvinit-utils|systemd.*|udev|kmod|dkms)$/
const LEFT_OUT = /^\/usr\/share\/(doc|info|lintian|locale|man)\//
const ALTERNATIVE = /--(?:install|slave)\s+(\/[\w./+-]+)\s+\S+\s+(\/[\w./+-]+)(?=\s|$)/g
const PAGE_BYTES = 4096

const fetched = new Map<string, Promise<PackageArchive>>()

export function fetchPackages(names: string[], arch: Arch): Promise<PackageArchive> {
  const label = `${[...new Set(names)].sort().join(', ')} for the ${arch.name} guest`
  const fetching =
    fetched.get(label) ??
    fromApt({
      what: label,
      choose: async (readIndex) => choose(await readIndex(arch), names, arch),
      fetch: async (packages) => {
        const request = { kind: 'packages', key: ['archive', packages], label }
        const { dir, value } = await cached(request, (dir) => pack(dir, packages, label, arch))
        return { file: path.join(dir, 'packages.cpio'), size: value }
      },
    })
  fetched.set(label, fetching)
  fetching.catch(() => fetched.delete(label))
  return fetching
}

/** The kernel unpacks one archive after the other, and the later file wins. */
export function withPackages(initramfs: Initramfs, { file }: PackageArchive): Promise<Initramfs> {
  return appended(initramfs, file, 'initramfs with packages', () => fs.promises.readFile(file))
}

function choose(index: PackageIndex, names: string[], arch: Arch): Package[] {
  const unknown = names.find((name) => withDependencies(index, [name], () => false).length === 0)
  if (unknown) {
    const guess = suggest(unknown, [...index.keys()]).replace(
      /^available: .*/,
      '`apt-cache search` may find its name',
    )
    throw new UnknownPackageError(unknown, `apt has no package "${unknown}" for ${arch.debian}; ${guess}`)
  }
  return withDependencies(index, names, (name) => !NOT_FOLLOWED.test(name))
}

async function pack(dir: string, packages: Package[], label: string, arch: Arch): Promise<number> {
  const root = path.join(dir, 'root')
  fs.mkdirSync(root)
  // No script of a package is run, but names such as awk exist only by what the scripts say.
  const alternatives: GuestFile[] = []
  await downloadInto(root, packages, label, async (deb) => {
    const { stdout } = await tryTool('dpkg-deb', ['--info', deb, 'postinst'])
    for (const [, link, target] of stdout.replaceAll('\\\n', ' ').matchAll(ALTERNATIVE))
      alternatives.push({ path: guestPath(link!), target: guestPath(target!) })
  })
  await precompilePython(root, arch)

  const own = readFiles(root, '/').filter((file) => !('target' in file && file.target === file.path))
  const places = new Set(own.map((file) => file.path))
  const links = alternatives.filter(
    (link) => 'target' in link && places.has(link.target) && !places.has(link.path),
  )
  const files = [...links, ...own].filter((file) => !isHarnessFile(file.path))
  fs.writeFileSync(path.join(dir, 'packages.cpio'), cpio(files))
  fs.rmSync(root, { recursive: true })
  const pages = files.reduce((sum, file) => sum + 1 + ('data' in file ? file.data.length / PAGE_BYTES : 0), 0)
  return Math.ceil((pages * PAGE_BYTES) / 2 ** 20)
}

function readFiles(root: string, folder: string): GuestFile[] {
  return fs.readdirSync(path.join(root, folder), { withFileTypes: true }).flatMap((entry): GuestFile[] => {
    const name = path.join(folder, entry.name)
    const file = path.join(root, name)
    if (LEFT_OUT.test(name)) return []
    if (entry.isDirectory()) return readFiles(root, name)
    if (entry.isSymbolicLink())
      return [{ path: guestPath(name), target: guestPath(path.resolve(folder, fs.readlinkSync(file))) }]
    return [{ path: guestPath(name), mode: fs.statSync(file).mode & 0o7777, data: fs.readFileSync(file) }]
  })
}

// In the guest, these folders are links.
function guestPath(file: string): string {
  return file.replace(/^(\/usr)?\/s?bin(?=\/|$)/, '/bin').replace(/^\/usr(?=\/lib(64)?(\/|$))/, '')
}
