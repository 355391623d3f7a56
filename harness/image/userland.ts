import fs from 'node:fs'
import path from 'node:path'
import { crossTool, isNative, type Arch } from '../host/arch.js'
import { EnvironmentError } from '../host/errors.js'
import { tryTool } from '../host/process.js'
import { packageOf, requireTool } from '../host/tools.js'

/** A program on the host that runs on the guest's architecture. */
export interface Program {
  file: string
  /** The unpacked packages that it and its libraries come from, where it is not the host's own. */
  root?: string
}

/** A library on the host, and the path that it gets in the guest. */
export interface Library {
  source: string
  path: string
}

/** The host's own programs, or for another architecture the distribution's. */
export async function findPrograms(names: string[], arch: Arch): Promise<Program[]> {
  return isNative(arch) ? names.map((name) => ({ file: requireTool(name) })) : packagedPrograms(names, arch)
}

/** The distribution's programs, unpacked into the cache. */
export async function packagedPrograms(names: string[], arch: Arch): Promise<Program[]> {
  const { unpackPackages } = await import('../kernel/apt/sysroot.js')
  const root = await unpackPackages(arch, [...new Set(names.map(packageOf))])
  return names.map((name) => ({ root, file: findUnder(root, ['bin', 'sbin'], name) }))
}

/** The loader and the shared libraries of a program; none for a static program or a script. */
export async function librariesOf({ file, root }: Program, arch: Arch): Promise<Library[]> {
  const found = root ? await readNeeded(file, root, arch) : await askLoader(file)
  // The loader is named by its path.
  const folder = libraryFolder(arch)
  return [...found].map(([name, source]) => ({ source, path: path.resolve(folder, name) }))
}

/** Those that a program says it may open later, as kmod 34 does its decompressors, with their own. */
export async function optionalLibraries({ file, root }: Program, arch: Arch): Promise<Library[]> {
  const names = fs.readFileSync(file, 'latin1').match(/(?<="soname":\[")[\w.+-]+/g) ?? []
  const folder = libraryFolder(arch)
  const found: Library[] = []
  for (const name of names) {
    const places = [folder, `/usr${folder}`].map((each) => path.join(root ?? '/', each, name))
    const source = places.find((place) => fs.existsSync(place))
    if (source)
      found.push({ source, path: `${folder}/${name}` }, ...(await librariesOf({ file: source, root }, arch)))
  }
  return found
}

/** The host's C library, wherever its distribution keeps that. */
export function findLibc(arch: Arch, root = '/'): string | undefined {
  const places = [`lib/${arch.triplet}`, ...(isNative(arch) ? ['lib64', 'usr/lib'] : [])]
  return places.map((folder) => path.join(root, folder, 'libc.so.6')).find((file) => fs.existsSync(file))
}

/** Where the guest's loader looks with no ld.so.cache: in the folder of its own C library. */
export function libraryFolder(arch: Arch, root = '/'): string {
  const libc = findLibc(arch, root)
  if (!libc) return `/lib/${arch.triplet}`
  const folder = path.relative(fs.realpathSync(root), fs.realpathSync(path.dirname(libc)))
  // In the guest, /usr/lib and /usr/lib64 are links.
  return `/${folder.replace(/^usr\//, '')}`
}

async function askLoader(file: string): Promise<Map<string, string>> {
  const { stdout } = await tryTool('ldd', [file])
  const missing = /^\s*(\S+) => not found/m.exec(stdout)
  if (missing) throw new EnvironmentError(`${file} needs ${missing[1]}, which is not installed`)
  const rows = stdout.matchAll(/^\s*(?:(\S+) => )?(\/.*) \(0x/gm)
  return new Map([...rows].map(([, name, source]) => [name ?? source!, source!]))
}

async function readNeeded(
  file: string,
  root: string,
  arch: Arch,
  found = new Map<string, string>(),
): Promise<Map<string, string>> {
  const { stdout } = await tryTool(crossTool(arch, 'readelf'), [
    '--program-headers',
    '--dynamic',
    '--wide',
    file,
  ])
  for (const [, name] of stdout.matchAll(/(?:Shared library: \[|program interpreter: )(.*)\]/g)) {
    if (found.has(name!)) continue
    const source = findUnder(root, [`lib/${arch.triplet}`, 'lib'], path.basename(name!))
    await readNeeded(source, root, arch, found.set(name!, source))
  }
  return found
}

function findUnder(root: string, folders: string[], name: string): string {
  const places = folders.flatMap((folder) => [
    path.join(root, folder, name),
    path.join(root, 'usr', folder, name),
  ])
  const file = places.find((place) => fs.existsSync(place))
  if (file) return file
  throw new EnvironmentError(`the packages in ${root} have no ${name}`)
}
