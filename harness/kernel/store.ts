import fs from 'node:fs'
import path from 'node:path'
import type { Arch } from '../host/arch.js'
import { readManifest } from '../host/cache-layout.js'
import { entryDirs } from '../host/cache-prune.js'
import { cached, type CacheEntry } from '../host/cache.js'
import { withProgress } from '../host/progress.js'
import { newestFirst } from './apt/catalog.js'
import { parseConfig } from './config.js'
import type { Kernel } from './kernel.js'
import { indexModules } from './module-index.js'
import { type Compiler, type Origin, toolVariables } from './toolchain/toolchain.js'
import { extractVmlinux } from './vmlinux.js'

/** A kernel, apart from how it was asked for. */
export type StoredKernel = Omit<Kernel, 'name' | 'request'>

export interface FetchOptions {
  arch: Arch
  /** Check every cached file, and fetch the kernel again if one is damaged. */
  thorough?: boolean
  /** Fetch apt's lists anew, to find a newer release. */
  refresh?: boolean
}

/** Where a kernel's parts are. A relative path lies in its cache entry, so the cache can be moved. */
export interface KernelParts {
  release: string
  vmlinuz: string
  vmlinux?: string
  buildDir: string
  /** The Debian release that it is from, where that is not the host's. */
  suite?: string
}

/** What a kernel's cache entry records. */
export interface KernelRecord extends KernelParts {
  arch: string
  version: number[]
  image: string
  compiler: Compiler
  kasan: boolean
}

/** Gives a kernel from the cache. `fill` provides its parts, and its modules in `dir/lib/modules/<release>`. */
export async function storeKernel(
  { key, label, arch, thorough, packaged }: FetchOptions & Origin & { key: unknown; label: string },
  fill: (dir: string) => Promise<KernelParts>,
): Promise<StoredKernel> {
  const request = { kind: 'kernels', key: [arch.name, key], label, thorough }
  const entry = await cached(request, async (dir) => {
    const parts = await fill(dir)
    return withProgress(`indexing ${label}`, () => examine(dir, parts, arch))
  })
  return loadKernel(entry, { arch, thorough, packaged })
}

/** The finished kernels in the cache. */
export function storedKernels(arch: Arch): { dir: string; label: string; release: string }[] {
  return entryDirs('kernels').flatMap((dir) => {
    const manifest = dir.endsWith('.trash') ? undefined : readManifest<KernelRecord>(dir)
    if (manifest?.value.arch !== arch.name) return []
    return { dir, label: manifest.label, release: manifest.value.release }
  })
}

export async function loadKernel(
  { dir, value }: CacheEntry<KernelRecord>,
  { arch, thorough, packaged }: FetchOptions & Origin,
): Promise<StoredKernel> {
  return {
    release: value.release,
    version: value.version,
    arch,
    id: path.basename(dir),
    image: path.resolve(dir, value.image),
    vmlinuz: path.resolve(dir, value.vmlinuz),
    vmlinux: value.vmlinux && path.resolve(dir, value.vmlinux),
    configFile: path.join(dir, 'config'),
    buildDir: path.resolve(dir, value.buildDir),
    makeVariables: {
      ...(await toolVariables(arch, value.compiler, { thorough, packaged, suite: value.suite })),
      // Module BTF needs pahole and a vmlinux, and no test needs it.
      CONFIG_DEBUG_INFO_BTF_MODULES: '',
    },
    modulesRoot: dir,
    cmdline: [...(value.kasan ? kasanArguments(arch) : []), ...slubArguments(value.version)],
    memory: 512,
    // Instrumented and emulated, a kernel is about ten times slower.
    timeout: value.kasan ? 120 : 20,
  }
}

/** For the key of a kernel whose files lie outside the cache. */
export function stampsOf(files: string[]): unknown {
  return files.map((file) => {
    const stat = fs.statSync(file, { throwIfNoEntry: false })
    return [file, stat?.size, stat?.mtimeMs]
  })
}

async function examine(dir: string, parts: KernelParts, arch: Arch): Promise<KernelRecord> {
  const configText = fs.readFileSync(path.resolve(dir, parts.buildDir, '.config'), 'utf8')
  fs.writeFileSync(path.join(dir, 'config'), configText)
  const config = parseConfig(configText)
  const kasan = config.has('CONFIG_KASAN')
  const vmlinuz = path.resolve(dir, parts.vmlinuz)
  const version = upstreamVersion(config, configText, parts.release)
  // PVH is known to start a kernel with KASAN only from 6.12 on.
  const pvh = config.has('CONFIG_PVH') && (!kasan || newestFirst(version.join('.'), '6.12') <= 0)
  const [direct] = await Promise.all([
    pvh && extractVmlinux(vmlinuz, path.join(dir, 'vmlinux-pvh')),
    indexModules(dir, parts.release),
  ])
  const clang = config.has('CONFIG_CC_IS_CLANG')
  const major = Math.floor(Number(config.get(clang ? 'CONFIG_CLANG_VERSION' : 'CONFIG_GCC_VERSION')) / 10_000)
  return {
    ...parts,
    arch: arch.name,
    version,
    image: direct ? 'vmlinux-pvh' : parts.vmlinuz,
    compiler: {
      name: clang ? 'clang' : 'gcc',
      major,
      llvm: config.has('CONFIG_LD_IS_LLD'),
      command: config.get('CONFIG_CC_VERSION_TEXT')?.split(' ')[0],
    },
    kasan,
  }
}

// A release such as 6.1.0-59-amd64 hides the patch level. Ubuntu ends its signature with it.
function upstreamVersion(config: Map<string, string>, configText: string, release: string): number[] {
  const signature = config.get('CONFIG_VERSION_SIGNATURE')?.split(' ').at(-1)
  const heading = /^# Linux\/\S+ (\S+)/m.exec(configText)?.[1]
  const found = /(\d+)\.(\d+)\.(\d+)/.exec([signature, heading, release].join(' '))
  return found?.slice(1).map(Number) ?? []
}

// Before Linux 5.13, a cache's own debug flags half work unless SLUB debugging is on for some cache, and a sound
// cache then fails its validation. This names one that does not exist.
function slubArguments(version: number[]): string[] {
  return newestFirst(version.join('.'), '5.13') > 0 ? ['slub_debug=F,none'] : []
}

function kasanArguments(arch: Arch): string[] {
  // Instrumented and emulated, ACPI's interpreter takes half the boot and times out routing interrupts.
  // acpi=off would also lose the HPET, without which a busy host leaves the guest no precise clock.
  const acpi = arch.kbuild === 'x86' ? ['acpi=noirq', 'initcall_blacklist=acpi_init'] : []
  // KASAN would stop after its first report, so that an expected one could hide another.
  // The watchdogs get the same allowance as a command's deadline.
  return ['kasan_multi_shot', 'rcupdate.rcu_cpu_stall_timeout=120', 'watchdog_thresh=60', ...acpi]
}
