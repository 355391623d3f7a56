import os from 'node:os'
import { findArch, isNative } from '../host/arch.js'
import { readIndex } from './apt/index.js'
import { FetchError } from './apt/lists.js'
import { type Catalog, newestFirst } from './apt/catalog.js'
import { findInstalled, installedReleases } from './origins/installed.js'
import { offerings, seriesIn } from './origins/offers.js'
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
  /** Why some of apt's kernels are missing from the list, if they are. */
  aptProblem?: string
}

/** The kernels that can be had. Releases that would have to be downloaded are listed only with `all`. */
export async function listKernels(options: { arch?: string; all?: boolean } = {}): Promise<KernelList> {
  const arch = findArch(options.arch)
  const catalogs: Catalog[] = []
  let aptProblem: string | undefined
  try {
    for await (const offering of offerings(arch, (arch, suite) => readIndex(arch, false, suite))) {
      if (offering instanceof FetchError) aptProblem ??= offering.message
      else catalogs.push(offering.catalog)
    }
  } catch (error) {
    if (!(error instanceof FetchError)) throw error
    aptProblem = error.message
  }
  const series = new Map(
    seriesIn(catalogs, 'series').map((name) => [
      name,
      catalogs.flatMap((each) => each.series.get(name) ?? [])[0]!,
    ]),
  )
  const stored = new Map(storedKernels(arch).map(({ label, release }) => [label, release]))
  const cached = [...stored].flatMap(([label, release]) => (label === `kernel ${release}` ? release : []))
  const built = [...stored.keys()].flatMap((label) => /^kernel (\d+\.\d+)-debug$/.exec(label)?.[1] ?? [])
  const usable = (release: string): boolean => isNative(arch) && !('problem' in findInstalled(release))
  const installed = installedReleases().filter(usable)

  const kernels: KernelListing[] = []
  const add = (spec: string, release: string | undefined, state: KernelListing['state']): void => {
    const isDefault =
      spec !== release && spec !== 'host' && Boolean(release) && release === catalogs[0]?.defaultRelease
    kernels.push({ spec, release, state, isDefault })
  }
  const fetched = (release: string): KernelListing['state'] =>
    cached.includes(release) ? 'cached' : 'to download'
  for (const [name, release] of series) add(name, release, fetched(release))
  for (const name of new Set([...seriesIn(catalogs, 'sources'), ...built])) {
    const release = stored.get(`kernel ${name}-debug`)
    add(`${name}-debug`, release, release ? 'cached' : 'to build')
  }
  if (installed.includes(os.release())) add('host', os.release(), 'installed')
  const older = cached.filter((release) => ![...series.values()].includes(release))
  const releases = new Set([
    ...installed,
    ...older,
    ...(options.all ? catalogs.flatMap((each) => each.releases) : []),
  ])
  for (const release of [...releases].sort(newestFirst)) {
    add(release, release, installed.includes(release) ? 'installed' : fetched(release))
  }
  return { kernels, aptProblem }
}
