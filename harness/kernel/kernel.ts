import type { Arch } from '../host/arch.js'

/** A kernel that is ready to boot and to build modules for. All paths are absolute. */
export interface Kernel {
  /** What reports call it: the spec that the user gave, or the series for the default kernel. */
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
  /** A series, a release, `host`, a build tree or `<series>-debug`; the distribution's default where absent. */
  kernel?: string
  arch?: string
  /** Config fragments to add to a debug kernel. */
  kernelConfig?: string[]
  /** A source tree to build the debug kernel from, in place of the distribution's. */
  kernelSource?: string
}

/** The series that a spec such as `6.12-debug` names. Only such a kernel takes fragments or a source tree. */
export function debugSeries(spec: string | undefined): string | undefined {
  return /^(\d+\.\d+)-debug$/.exec(spec ?? '')?.[1]
}
