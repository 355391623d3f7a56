import fs from 'node:fs'
import path from 'node:path'
import { type Arch, findArch, isNative } from '../host/arch.js'
import { EnvironmentError } from '../host/errors.js'
import { fromApt, type IndexReader } from './apt-choice.js'
import { downloadInto } from './apt-download.js'
import type { Package } from './apt-index.js'
import { kernelPackages, readCatalog } from './catalog.js'
import { type FetchOptions, type KernelParts, type StoredKernel, storeKernel } from './store.js'
import { unknownKernel } from './unknown.js'

interface Choice {
  release: string
  packages: Package[]
}

/** The distribution's kernel for a series or a release, or its default one. */
export function packagedKernel(spec: string | undefined, options: FetchOptions): Promise<StoredKernel> {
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
  if (fs.existsSync(inside(`usr/${modules}`))) {
    fs.rmSync(inside(modules), { recursive: true, force: true })
    fs.mkdirSync(inside('lib/modules'), { recursive: true })
    fs.renameSync(inside(`usr/${modules}`), inside(modules))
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
  const headers = fs.readdirSync(inside('usr/src')).map((name) => `usr/src/${name}`)
  for (const folder of [modules, ...headers]) relink(dir, inside(folder))
  relocateMakefile(inside(`${buildDir}/Makefile`))
  return { release, vmlinuz: 'vmlinuz', buildDir }
}

function relink(root: string, folder: string): void {
  if (!fs.lstatSync(folder).isDirectory()) return
  for (const item of fs.readdirSync(folder, { withFileTypes: true })) {
    const link = path.join(folder, item.name)
    const target = item.isSymbolicLink() ? fs.readlinkSync(link) : ''
    if (!path.isAbsolute(target)) continue
    fs.rmSync(link)
    fs.symlinkSync(path.relative(folder, path.join(root, target)), link)
  }
}

// Debian's includes its -common half by absolute path.
function relocateMakefile(file: string): void {
  const text = fs.readFileSync(file, 'utf8')
  if (!/^include \/usr\/src\//m.test(text)) return
  const definition = 'usr-src := $(realpath $(dir $(lastword $(MAKEFILE_LIST)))..)\n'
  fs.writeFileSync(file, definition + text.replaceAll('/usr/src/', '$(usr-src)/'))
}
