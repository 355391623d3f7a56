import fs from 'node:fs'
import path from 'node:path'
import { type Arch, findArch, isNative } from '../host/arch.js'
import { readEntry } from '../host/cache.js'
import { EnvironmentError } from '../host/errors.js'
import { fromApt, type IndexReader } from './apt-choice.js'
import { downloadInto } from './apt-download.js'
import type { Package } from './apt-index.js'
import { kernelPackages, readCatalog } from './catalog.js'
import type { FetchOptions, KernelParts, KernelRecord, StoredKernel } from './store.js'
import { loadKernel, storedKernels, storeKernel } from './store.js'
import { unknownKernel } from './unknown.js'

interface Choice {
  release: string
  packages: Package[]
}

/** The distribution's kernel for a series or a release, or its default one. */
export async function packagedKernel(spec: string | undefined, options: FetchOptions): Promise<StoredKernel> {
  // A cached release needs no lookup, and so outlives its packages on the mirror.
  const known = storedKernels(options.arch).find(
    ({ label, release }) => release === spec && label === `kernel ${spec}`,
  )
  const entry = known && !options.refresh && readEntry<KernelRecord>(known.dir, options.thorough)
  if (entry) return loadKernel(entry, options.arch)

  return fromApt({
    what: `${spec ? `kernel ${spec}` : 'the default kernel'} for ${options.arch.name}`,
    refresh: options.refresh,
    choose: (readIndex) => choose(spec, options.arch, readIndex),
    fetch: ({ release, packages }) =>
      storeKernel({ ...options, key: packages, label: `kernel ${release}` }, async (dir) => {
        await downloadInto(dir, packages, `kernel ${release}`)
        return arrange(dir, release)
      }),
  })
}

async function choose(spec: string | undefined, arch: Arch, readIndex: IndexReader): Promise<Choice> {
  const index = await readIndex(arch)
  const catalog = readCatalog(index, arch)
  const release = spec ? (catalog.series.get(spec) ?? spec) : catalog.defaultRelease
  if (!release || !catalog.releases.includes(release)) throw unknownKernel(spec, arch, catalog)
  const packages = kernelPackages(index, release)
  if (isNative(arch)) return { release, packages }

  // kbuild's own programs run on the host.
  const foreign = packages.find(({ name }) => name.startsWith('linux-kbuild-'))
  const native = foreign && (await readIndex(findArch())).get(foreign.name)
  if (!native) {
    throw new EnvironmentError(
      `cannot build for kernel ${release} here: apt has no linux-kbuild package for it that runs on ` +
        `${findArch().name}.\nGive --kernel a cross-compiled build tree.`,
    )
  }
  return { release, packages: packages.map((item) => (item === foreign ? native.package : item)) }
}

// Makes packages that expect to be installed in / work from `dir`.
function arrange(dir: string, release: string): KernelParts {
  const inside = (name: string): string => path.join(dir, name)
  const modules = `lib/modules/${release}`
  if (fs.existsSync(inside(`usr/${modules}/modules.builtin`))) {
    fs.rmSync(inside('lib'), { recursive: true, force: true })
    fs.symlinkSync('usr/lib', inside('lib'))
  }
  const buildDir = `usr/src/linux-headers-${release}`
  const image = [`boot/vmlinuz-${release}`, `${modules}/vmlinuz`].find((name) => fs.existsSync(inside(name)))
  if (!image || ![modules, `${buildDir}/.config`].every((name) => fs.existsSync(inside(name)))) {
    throw new EnvironmentError(
      `the packages of kernel ${release} do not hold an image, modules and headers in the usual places.\n` +
        'Install them and name the release again, or give --kernel a build tree.',
    )
  }
  fs.renameSync(inside(image), inside('vmlinuz'))
  relocateMakefile(inside(`${buildDir}/Makefile`))
  return { release, vmlinuz: 'vmlinuz', buildDir }
}

// Debian's includes its -common half by absolute path.
function relocateMakefile(file: string): void {
  const text = fs.readFileSync(file, 'utf8')
  if (!/^include \/usr\/src\//m.test(text)) return
  const definition = 'usr-src := $(realpath $(dir $(lastword $(MAKEFILE_LIST)))..)\n'
  fs.writeFileSync(file, definition + text.replaceAll('/usr/src/', '$(usr-src)/'))
}
