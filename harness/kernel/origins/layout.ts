// Finds a kernel among unpacked packages, wherever its distribution puts the parts, and makes them work from there.
import fs from 'node:fs'
import path from 'node:path'
import { namesIn } from '../../host/cache-layout.js'
import type { KernelParts } from '../store.js'

/** A part that is not there, and the packages that would have it. */
export class MissingPart extends Error {
  constructor(part: keyof typeof PACKAGES, release?: string) {
    super(`it lacks ${part}${release ? ` of kernel ${release}` : ''}. Add the package ${PACKAGES[part]}.`)
  }
}

const PACKAGES = {
  'the image': 'linux-image (Debian, Ubuntu), kernel-core (Fedora, RHEL) or linux (Arch)',
  'the modules':
    'linux-modules (Ubuntu), kernel-modules-core and kernel-modules (Fedora, RHEL) or linux-image (Debian)',
  'the headers': 'linux-headers (Debian, Ubuntu, Arch) or kernel-devel (Fedora, RHEL)',
  'the common half of the headers': 'linux-headers-VERSION-common (Debian) or linux-headers-VERSION (Ubuntu)',
  "kbuild's programs": 'linux-kbuild (Debian)',
}

/** The releases of which a root has any part. */
export function releasesIn(root: string): string[] {
  const names = (folder: string): string[] => namesIn(path.join(root, folder))
  const images = names('boot').flatMap((name) => /^vmlinuz-(\d.*)/.exec(name)?.[1] ?? [])
  return [...new Set([...names('lib/modules'), ...names('usr/lib/modules'), ...images])]
    .filter((name) => /^\d/.test(name))
    .sort()
}

/** Leaves the image in `dir/vmlinuz` and the modules in `dir/lib/modules`. */
export function arrange(dir: string, release: string): KernelParts {
  const inside = (name: string): string => path.join(dir, name)
  const first = (...names: string[]): string | undefined => names.find((name) => fs.existsSync(inside(name)))
  const modules = `lib/modules/${release}`
  const image = first(`boot/vmlinuz-${release}`, `${modules}/vmlinuz`, `usr/${modules}/vmlinuz`)
  if (!image) throw new MissingPart('the image', release)
  const headers = [
    `${modules}/build`,
    `usr/${modules}/build`,
    `usr/src/linux-headers-${release}`,
    `usr/src/kernels/${release}`,
  ]
  const found = headers.find((name) => first(`${name}/Module.symvers`))
  if (!found) throw new MissingPart('the headers', release)
  const buildDir = path.relative(fs.realpathSync(dir), fs.realpathSync(inside(found)))
  fs.copyFileSync(inside(image), inside('vmlinuz'))
  fs.rmSync(inside(image))

  if (!first(`${modules}/modules.builtin`)) {
    if (!first(`usr/${modules}/modules.builtin`)) throw new MissingPart('the modules', release)
    fs.rmSync(inside('lib'), { recursive: true, force: true })
    fs.symlinkSync('usr/lib', inside('lib'))
  }
  // The kernel's own packaging leaves it out of the headers.
  const config = first(
    `${buildDir}/.config`,
    `boot/config-${release}`,
    `${modules}/config`,
    `${buildDir}/include/config/auto.conf`,
  )
  if (!config) throw new MissingPart('the headers', release)
  if (config !== `${buildDir}/.config`) fs.copyFileSync(inside(config), inside(`${buildDir}/.config`))
  requireWhole(inside(buildDir), release)
  return { release, vmlinuz: 'vmlinuz', buildDir }
}

function requireWhole(buildDir: string, release: string): void {
  const makefile = path.join(buildDir, 'Makefile')
  if (!fs.existsSync(makefile)) throw new MissingPart('the common half of the headers', release)
  // Debian's includes its -common half by absolute path.
  const text = fs.readFileSync(makefile, 'utf8')
  const [, half] = /^include \/usr\/src\/(\S+)$/m.exec(text) ?? []
  if (half) {
    if (!fs.existsSync(path.join(buildDir, '..', half)))
      throw new MissingPart('the common half of the headers', release)
    const definition = 'usr-src := $(realpath $(dir $(lastword $(MAKEFILE_LIST)))..)\n'
    fs.writeFileSync(makefile, definition + text.replaceAll('/usr/src/', '$(usr-src)/'))
  }
  const scripts = path.join(buildDir, 'scripts')
  if (fs.lstatSync(scripts, { throwIfNoEntry: false }) && !fs.existsSync(scripts))
    throw new MissingPart("kbuild's programs", release)
}
