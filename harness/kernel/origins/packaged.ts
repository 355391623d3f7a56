import fs from 'node:fs'
import path from 'node:path'
import { type Arch, findArch, isNative } from '../../host/arch.js'
import { readEntry } from '../../host/cache.js'
import { EnvironmentError } from '../../host/errors.js'
import { fromApt, type IndexReader } from '../apt/choice.js'
import { downloadInto } from '../apt/download.js'
import type { Package } from '../apt/index.js'
import { type Catalog, kernelPackages } from '../apt/catalog.js'
import { installLaunchers, withLibraries } from '../toolchain/launchers.js'
import { arrange, MissingPart } from './layout.js'
import { findOffering } from './offers.js'
import type { FetchOptions, KernelParts, KernelRecord, StoredKernel } from '../store.js'
import { loadKernel, storedKernels, storeKernel } from '../store.js'

interface Choice {
  release: string
  packages: Package[]
  /** What kbuild's programs need to run, where they are another release's. */
  libraries?: Package[]
}

/** The host distribution's default kernel; or that of a series or a release, from it or from any of Debian's. */
export async function packagedKernel(spec: string | undefined, options: FetchOptions): Promise<StoredKernel> {
  // A cached release needs no lookup, and so outlives its packages on the mirror.
  const known = storedKernels(options.arch).find(
    ({ label, release }) => release === spec && label === `kernel ${spec}`,
  )
  const entry = known && !options.refresh && readEntry<KernelRecord>(known.dir, options.thorough)
  if (entry) return loadKernel(entry, { ...options, packaged: true })

  return fromApt({
    what: `${spec ? `kernel ${spec}` : 'the default kernel'} for ${options.arch.name}`,
    refresh: options.refresh,
    choose: (readIndex) => choose(spec, options.arch, readIndex),
    fetch: (choice) =>
      storeKernel(
        { ...options, packaged: true, key: choice.packages, label: `kernel ${choice.release}` },
        (dir) => unpack(dir, choice),
      ),
  })
}

async function choose(spec: string | undefined, arch: Arch, readIndex: IndexReader): Promise<Choice> {
  const releaseIn = ({ series, releases, defaultRelease }: Catalog): string | undefined =>
    spec ? (series.get(spec) ?? releases.find((each) => each === spec)) : defaultRelease
  const { index, catalog, suite } = await findOffering(spec, arch, readIndex, (each) =>
    Boolean(releaseIn(each.catalog)),
  )
  const release = releaseIn(catalog)!
  const packages = kernelPackages(index, release)
  if (isNative(arch) && !suite) return { release, packages }

  // kbuild's own programs run on the host.
  const hostIndex = isNative(arch) ? index : await readIndex(findArch(), suite)
  const kbuild = packages.find(({ name }) => name.startsWith('linux-kbuild-'))
  const native = kbuild && hostIndex.get(kbuild.name)?.package
  if (!native) {
    throw new EnvironmentError(
      `cannot build for kernel ${release} here: apt has no linux-kbuild package for it that runs on ` +
        `${findArch().name}.\nGive --kernel a cross-compiled build tree.`,
    )
  }
  return {
    release,
    packages: packages.map((item) => (item === kbuild ? native : item)),
    ...(suite && { libraries: withLibraries(hostIndex, [native.name]).filter((item) => item !== native) }),
  }
}

async function unpack(dir: string, { release, packages, libraries }: Choice): Promise<KernelParts> {
  await downloadInto(dir, packages, `kernel ${release}`)
  if (libraries) {
    const root = path.join(dir, 'kbuild-libraries')
    fs.mkdirSync(root)
    await downloadInto(root, libraries, `the libraries of kbuild ${release}`)
    const kbuild = packages.find(({ name }) => name.startsWith('linux-kbuild-'))!
    installLaunchers(path.join(dir, 'usr/lib', kbuild.name), root)
  }
  try {
    return { ...arrange(dir, release), suite: packages[0]!.suite }
  } catch (error) {
    if (!(error instanceof MissingPart)) throw error
    throw new EnvironmentError(
      `the packages of kernel ${release} do not hold an image, modules and headers in the usual places.\n` +
        'Install them and name the release again, or give --kernel a build tree.',
      { cause: error },
    )
  }
}
