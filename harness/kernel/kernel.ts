import fs from 'node:fs'
import type { Arch } from '../host/arch.js'

/** A kernel that is ready to boot and to build modules for. All paths are absolute. */
export interface Kernel {
  /** What reports call it: the spec that the user gave, or the series for the default kernel and for `latest`. */
  name: string
  /** `uname -r`. */
  release: string
  /** The upstream version, such as [6, 1, 195]. */
  version: number[]
  arch: Arch
  /** Changes whenever the image, headers or configuration do. Cache keys hold it. */
  id: string
  /** The image that QEMU boots fastest: the decompressed one, where that works. */
  image: string
  /** The image as the distribution ships it. */
  vmlinuz: string
  /** The kernel with its symbols, where there is one. */
  vmlinux?: string
  configFile: string
  /** The directory for `make -C`. */
  buildDir: string
  /** What every module build needs on make's command line: ARCH, CROSS_COMPILE, CC and the like. */
  makeVariables: Record<string, string>
  /** Holds `lib/modules/<release>`, indexed by depmod. */
  modulesRoot: string
  /** Boot arguments that this kernel needs. */
  cmdline: string[]
  /** Default guest memory, in MiB. */
  memory: number
  /** The default deadline for a command, in seconds. */
  timeout: number
  /** What was asked for, so that damaged files can be fetched again. */
  request: KernelRequest
}

export interface KernelRequest {
  /** A series, `latest`, either with `-debug`, a release, `host`, a build tree or a directory of packages. The default is the host's. */
  kernel?: string
  arch?: string
  /** Config fragments to add to a debug kernel. */
  kernelConfig?: string[]
  /** A source tree to build the debug kernel from, in place of the distribution's. */
  kernelSource?: string
  /** @internal Options such as `CONFIG_X=y` that the modules turned out to need in a debug kernel. */
  added?: string[]
}

/** The series that a spec such as `6.12-debug` names. Only such a kernel takes fragments or a source tree. */
export function debugSeries(spec: string | undefined): string | undefined {
  return /^(\d+\.\d+|latest)-debug$/.exec(spec ?? '')?.[1]
}

/** Whether a spec follows the archive. A build tree of such a name comes first. */
export function isAlias(spec: string | undefined): boolean {
  return /^(latest(-debug)?|all)$/.test(spec ?? '') && !fs.existsSync(`${spec}/.config`)
}

/** Whether a spec stands for more than one kernel. */
export function isSeveral(spec: string | undefined): boolean {
  return spec === 'all' && isAlias(spec)
}
