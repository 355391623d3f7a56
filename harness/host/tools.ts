import { accessSync, constants, statSync } from 'node:fs'
import path from 'node:path'
import { architectures } from './arch.js'
import { EnvironmentError } from './errors.js'

// The Debian and Ubuntu package of each tool whose package has another name.
const packages: Record<string, string> = {
  addr2line: 'binutils',
  'apt-cache': 'apt',
  'apt-get': 'apt',
  bsdtar: 'libarchive-tools',
  depmod: 'kmod',
  dmesg: 'util-linux',
  'dpkg-deb': 'dpkg',
  dropbear: 'dropbear-bin',
  dropbearkey: 'dropbear-bin',
  fallocate: 'util-linux',
  flock: 'util-linux',
  free: 'procps',
  gcov: 'gcc',
  ldd: 'libc-bin',
  modinfo: 'kmod',
  modprobe: 'kmod',
  nm: 'binutils',
  objcopy: 'binutils',
  pgrep: 'procps',
  pkill: 'procps',
  ps: 'procps',
  readelf: 'binutils',
  setpriv: 'util-linux',
  strip: 'binutils',
  sysctl: 'procps',
  xz: 'xz-utils',
  ...Object.fromEntries(architectures.map((arch) => [arch.qemu, arch.qemuPackage])),
}

/** Looks in PATH, then in the sbin directories, which an ordinary user's PATH often lacks. */
export function findTool(name: string): string | undefined {
  if (name.includes('/')) return isProgram(name) ? name : undefined
  const directories = [...(process.env.PATH ?? '').split(':').filter(Boolean), '/usr/sbin', '/sbin']
  return directories.map((directory) => path.resolve(directory, name)).find(isProgram)
}

export function requireTool(name: string): string {
  const found = findTool(name)
  if (found) return found
  throw new EnvironmentError(`${name} is not installed. To get it:\n  ${installCommand([packageOf(name)])}`)
}

export function packageOf(tool: string): string {
  const arch = architectures.find((row) => tool.startsWith(`${row.triplet}-`))
  if (!arch) return packages[tool] ?? tool.replace(/^ld\.lld/, 'lld').replace(/^llvm-[a-z]+/, 'llvm')
  const native = packageOf(tool.slice(arch.triplet.length + 1))
  return `${native}-${arch.triplet.replace('_', '-')}`
}

export function installCommand(names: string[]): string {
  return `${process.getuid?.() === 0 ? '' : 'sudo '}apt-get install ${[...new Set(names)].join(' ')}`
}

function isProgram(file: string): boolean {
  try {
    accessSync(file, constants.X_OK)
    return statSync(file).isFile()
  } catch {
    return false
  }
}
