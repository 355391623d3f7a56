import fs from 'node:fs'
import { type Arch, architectures, crossTool, findArch, isNative } from './arch.js'
import { mustRun } from './build-tool.js'
import { findTool, packageOf } from './tools.js'

/** A program, or a file, that some feature needs on the host. */
export interface Need {
  name: string
  package: string
  present: boolean
}

export interface Feature {
  name: string
  optional: boolean
  needs: Need[]
}

/** All that kmodrig can use on this host, by what it is for. */
export function surveyHost(): Feature[] {
  const host = findArch()
  const foreign = architectures.filter((arch) => !isNative(arch))
  return [
    feature(guestFeature(host), false, tools(host.qemu, 'setpriv', 'flock', 'fallocate')),
    feature("the guest's root file system", false, [
      ...tools('busybox', 'dropbear', 'kmod', 'depmod', 'dmesg', 'ldd', 'readelf'),
      library('libc.a', 'libc6-dev'),
    ]),
    feature('building modules', false, [
      ...tools('make', 'bash', 'gcc', 'objcopy', 'addr2line', 'xz', 'zstd', 'lz4'),
      library('libelf.so.1', 'libelf1'),
    ]),
    feature('building the debug kernel', true, [
      ...tools('flex', 'bison', 'bc', 'perl'),
      library('libelf.so', 'libelf-dev'),
      library('libssl.so', 'libssl-dev'),
    ]),
    ...foreign.map((arch) =>
      feature(guestFeature(arch), true, [
        ...tools(arch.qemu, crossTool(arch, 'gcc')),
        file(
          [`/usr/${arch.triplet}/lib/libc.a`],
          `libc.a for ${arch.name}`,
          `libc6-dev-${arch.debian}-cross`,
        ),
      ]),
    ),
    feature('kmodrig kselftest', true, tools('bash', 'sysctl')),
    feature('a kernel from .rpm files', true, tools('bsdtar')),
    feature('--gdb', true, tools('gdb')),
  ]
}

/** The name of the feature that runs an architecture's guests. */
export function guestFeature(arch: Arch): string {
  return isNative(arch) ? 'running guests' : `--arch ${arch.name}`
}

/** Why the QEMU that is installed cannot emulate an architecture, if it is too old for that. */
export async function whyQemuIsTooOld({
  qemu,
  emulatedCpu,
  emulatedCpuSince,
}: Arch): Promise<string | undefined> {
  if (!emulatedCpuSince || !findTool(qemu)) return undefined
  if ((await mustRun(qemu, ['-cpu', 'help'])).split(/\s+/).includes(emulatedCpu)) return undefined
  return `${qemu} cannot emulate a ${emulatedCpu}, which takes QEMU ${emulatedCpuSince} or later`
}

function feature(name: string, optional: boolean, needs: Need[]): Feature {
  return { name, optional, needs }
}

function tools(...names: string[]): Need[] {
  return names.map((name) => ({ name, package: packageOf(name), present: findTool(name) !== undefined }))
}

function library(name: string, debianPackage: string): Need {
  const folders = [`/usr/lib/${findArch().triplet}`, '/usr/lib64', '/usr/lib']
  return file(
    folders.map((folder) => `${folder}/${name}`),
    name,
    debianPackage,
  )
}

function file(places: string[], name: string, debianPackage: string): Need {
  return { name, package: debianPackage, present: places.some((place) => fs.existsSync(place)) }
}
