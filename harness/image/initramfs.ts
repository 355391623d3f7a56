import fs from 'node:fs'
import path from 'node:path'
import { crossTool, type Arch } from '../host/arch.js'
import { cached } from '../host/cache.js'
import { digest, fileStamp, listFiles } from '../host/files.js'
import { packageFile } from '../host/paths.js'
import { runTool } from '../host/process.js'
import { inTreeModules } from '../kernel/intree.js'
import type { Kernel } from '../kernel/kernel.js'
import { obedientBusybox } from './busybox.js'
import { cpio } from './cpio.js'
import { executable, type GuestFile } from './guest-file.js'
import { builtinIndex, moduleIndex } from './modprobe-index.js'
import { quickKmod } from './quick-kmod.js'
import { findLibc, findPrograms, librariesOf, optionalLibraries } from './userland.js'

export interface Initramfs {
  file: string
  /** A hash of its content. */
  id: string
  /** The guest's paths of the libraries in it. */
  libraries: string[]
}

/** Files for the end of an initramfs. They are made only where no archive with this key is cached. */
export interface Addition {
  key: unknown
  files: () => Promise<GuestFile[]>
}

const programs: Record<string, string> = {
  busybox: '/bin/busybox',
  dropbear: '/bin/dropbear',
  dropbearkey: '/bin/dropbearkey',
  // busybox's insmod would run a failing init function twice.
  kmod: '/bin/kmod',
  dmesg: '/lib/kmodrig/dmesg',
}

// Each is a folder of C files in images/.
const ownPrograms = { agent: '/bin/kmodrig-agent', syscall: '/bin/syscall' }

const QUICK_KMOD = '/lib/kmodrig/kmod'

const links: Record<string, string> = {
  '/sbin': 'bin',
  '/usr/bin': '../bin',
  '/usr/sbin': '../bin',
  '/usr/lib': '../lib',
  '/usr/lib64': '../lib64',
  ...Object.fromEntries(['insmod', 'rmmod', 'modprobe', 'lsmod'].map((tool) => [`/bin/${tool}`, QUICK_KMOD])),
  ...Object.fromEntries(
    ['as-user', 'i2c', 'spi', 'gpio', 'device'].map((name) => [`/bin/${name}`, 'kmodrig-agent']),
  ),
  '/bin/suspend': 'kmodrig-agent',
  '/bin/modinfo': 'kmod',
  '/bin/depmod': 'kmod',
}

/** The guest's own files, which no package replaces. */
export function isHarnessFile(file: string): boolean {
  const own = [...Object.values(programs), ...Object.values(ownPrograms), ...Object.keys(links), '/bin/sh']
  return own.includes(file) || fs.existsSync(packageFile('images/root', file))
}

const drivers = ['virtio_pci', 'virtio_console', 'virtio_rng']

/** The guest's root file system. It holds no module under test, so it and its snapshots outlive edits. */
export async function buildInitramfs(kernel: Kernel): Promise<Initramfs> {
  const { arch } = kernel
  const sources = await findPrograms(Object.keys(programs), arch)
  const own = ['root', ...Object.keys(ownPrograms)]
    .flatMap((name) => readTree(`images/${name}`))
    .concat(readTree('images/hooks').filter((file) => file.path === '/shared.h'))
    .map((file) => digest(file.data))
  const key = [
    kernel.id,
    own,
    programs,
    links,
    drivers,
    sources.map(({ file }) => fileStamp(file)),
    libcStamp(arch),
  ]

  const { dir, value } = await cached(
    { kind: 'images', key, label: `initramfs for ${kernel.release}` },
    async (dir) => {
      sources[0] = await obedientBusybox(sources[0]!, arch)
      const kmod = sources[Object.keys(programs).indexOf('kmod')]!
      const lists = [...sources.map((source) => librariesOf(source, arch)), optionalLibraries(kmod, arch)]
      const needed = (await Promise.all(lists)).flat()
      const libraries = new Map(needed.map((library) => [library.path, library.source]))
      const archive = cpio([
        ...readTree('images/root'),
        ...(await Promise.all(
          Object.entries(ownPrograms).map(async ([name, to]) =>
            executable(to, await compile(name, arch, dir)),
          ),
        )),
        ...Object.values(programs).map((to, index) => executable(to, sources[index]!.file)),
        ...(await quickKmod(QUICK_KMOD, kmod.file, arch, dir)),
        ...[...libraries].map(([to, source]) => executable(to, source)),
        ...Object.entries(links).map(([from, target]) => ({ path: from, target })),
        ...(await bootModules(kernel)),
        ...(await moduleIndex(kernel, [])),
        ...builtinIndex(kernel),
      ])
      fs.writeFileSync(path.join(dir, 'initramfs.cpio'), archive)
      return { id: digest(archive), libraries: [...libraries.keys()] }
    },
  )
  return { file: path.join(dir, 'initramfs.cpio'), ...value }
}

/** The kernel unpacks one archive after another. `key` stands for the content of the second. */
export async function appended(
  initramfs: Initramfs,
  key: unknown,
  label: string,
  archive: () => Promise<Buffer>,
): Promise<Initramfs> {
  const both = [initramfs.id, key]
  const { dir } = await cached({ kind: 'images', key: both, label }, async (dir) => {
    fs.copyFileSync(initramfs.file, path.join(dir, 'initramfs.cpio'))
    fs.appendFileSync(path.join(dir, 'initramfs.cpio'), await archive())
    return null
  })
  return { ...initramfs, file: path.join(dir, 'initramfs.cpio'), id: digest(both) }
}

export function withAddition(initramfs: Initramfs, { key, files }: Addition): Promise<Initramfs> {
  return appended(initramfs, key, 'initramfs with devices', async () => cpio(await files()))
}

/** Programs that are sent in later use the guest's libraries, so an upgrade of the host's must reach it. */
function libcStamp(arch: Arch): string | undefined {
  const libc = findLibc(arch)
  return libc && fileStamp(libc)
}

function readTree(folder: string): { path: string; mode: number; data: Buffer }[] {
  return listFiles(packageFile(folder)).map((name) => {
    const data = fs.readFileSync(packageFile(folder, name))
    // Not the file's own mode, which a checkout or a package manager may have lost.
    return { path: `/${name}`, mode: data.toString('latin1', 0, 2) === '#!' ? 0o755 : 0o644, data }
  })
}

async function compile(name: string, arch: Arch, dir: string): Promise<string> {
  const output = path.join(dir, name)
  const cwd = packageFile('images', name)
  // Both speak the agent's frames, validate the slabs, and suspend.
  const common = ['io.c', 'slab.c', 'sleep.c']
  const sources = [
    ...listFiles(cwd).filter((file) => file.endsWith('.c') && !common.includes(file)),
    ...common.map((file) => `../agent/${file}`),
  ]
  const flags = ['-D_GNU_SOURCE', '-O2', '-Wall', '-static', '-pthread', '-s']
  await runTool(crossTool(arch, 'gcc'), [...flags, '-o', output, ...sources], { cwd, env: { TMPDIR: dir } })
  return output
}

/** The drivers that SSH needs, where they are not built in, named so that they sort in load order. */
async function bootModules(kernel: Kernel): Promise<GuestFile[]> {
  return (await inTreeModules(kernel, drivers)).map((module, index) => ({
    path: `/lib/kmodrig/boot/${String(index).padStart(2, '0')}-${path.basename(module.path)}`,
    mode: 0o644,
    data: fs.readFileSync(module.path),
  }))
}
