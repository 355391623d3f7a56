import os from 'node:os'
import { findArch, isNative } from '../host/arch.js'
import { readIndex } from './apt-index.js'
import { FetchError } from './apt-lists.js'
import { type Catalog, newestFirst, readCatalog } from './catalog.js'
import { findInstalled, installedReleases } from './installed.js'
import { storedKernels } from './store.js'

export interface KernelListing {
  /** What to give `--kernel`. */
  spec: string
  /** Absent for a debug kernel that has not been built. */
  release?: string
  state: 'cached' | 'installed' | 'to download' | 'to build'
  isDefault: boolean
}

export interface KernelList {
  kernels: KernelListing[]
  /** Why apt's kernels are missing from the list, if they are. */
  aptProblem?: string
}

/** The kernels that can be had. Releases that would have to be downloaded are listed only with `all`. */
export async function listKernels(options: { arch?: string; all?: boolean } = {}): Promise<KernelList> {
  const arch = findArch(options.arch)
  let catalog: Catalog = { releases: [], series: new Map(), sources: [] }
  let aptProblem: string | undefined
  try {
    catalog = readCatalog(await readIndex(arch, false), arch)
  } catch (error) {
    if (!(error instanceof FetchError)) throw error
    aptProblem = error.message
  }
  const stored = new Map(storedKernels(arch).map(({ label, release }) => [label, release]))
  const cached = [...stored].flatMap(([label, release]) => (label === `kernel ${release}` ? release : []))
  const built = [...stored.keys()].flatMap((label) => /^kernel (\d+\.\d+)-debug$/.exec(label)?.[1] ?? [])
  const usable = (release: string): boolean => isNative(arch) && !('problem' in findInstalled(release))
  const installed = installedReleases().filter(usable)

  const kernels: KernelListing[] = []
  const add = (spec: string, release: string | undefined, state: KernelListing['state']): void => {
    const isDefault =
      spec !== release && spec !== 'host' && Boolean(release) && release === catalog.defaultRelease
    kernels.push({ spec, release, state, isDefault })
  }
  const fetched = (release: string): KernelListing['state'] =>
    cached.includes(release) ? 'cached' : 'to download'
  for (const [series, release] of catalog.series) add(series, release, fetched(release))
  for (const series of new Set([...catalog.sources, ...built])) {
    const release = stored.get(`kernel ${series}-debug`)
    add(`${series}-debug`, release, release ? 'cached' : 'to build')
  }
  if (installed.includes(os.release())) add('host', os.release(), 'installed')
  const older = cached.filter((release) => ![...catalog.series.values()].includes(release))
  const releases = new Set([...installed, ...older, ...(options.all ? catalog.releases : [])])
  for (const release of [...releases].sort(newestFirst)) {
    add(release, release, installed.includes(release) ? 'installed' : fetched(release))
  }
  return { kernels, aptProblem }
}
