import { type Arch, isNative } from '../../host/arch.js'
import { EnvironmentError, type KmodrigError, UsageError } from '../../host/errors.js'
import type { IndexReader } from '../apt/choice.js'
import type { PackageIndex } from '../apt/index.js'
import { FetchError } from '../apt/lists.js'
import { type Catalog, newestFirst, readCatalog } from '../apt/catalog.js'
import { installedReleases } from './installed.js'
import { otherReleases, RetiredError } from '../apt/suites.js'

/** The kernels of the host's own sources, or of a Debian release. */
export interface Offering {
  suite?: string
  index: PackageIndex
  catalog: Catalog
}

/** The host's own first. A release's lists are fetched only once they are asked for; a failure stands in their place. */
export async function* offerings(arch: Arch, readIndex: IndexReader): AsyncGenerator<Offering | FetchError> {
  for (const suite of [undefined, ...otherReleases()]) {
    try {
      const index = await readIndex(arch, suite)
      yield { suite, index, catalog: readCatalog(index, arch) }
    } catch (error) {
      if (!suite || !(error instanceof FetchError)) throw error
      yield error
    }
  }
}

/** The first offering that `has` the kernel. Where none does, the error lists those that can be had. */
export async function findOffering(
  spec: string | undefined,
  arch: Arch,
  readIndex: IndexReader,
  has: (offering: Offering) => boolean,
): Promise<Offering> {
  const catalogs: Catalog[] = []
  let problem: FetchError | undefined
  let remark = ''
  for await (const offering of offerings(arch, readIndex)) {
    if (offering instanceof RetiredError) remark = `\n${offering.message}`
    else if (offering instanceof FetchError) problem ??= offering
    else if (has(offering)) return offering
    else catalogs.push(offering.catalog)
    // The default is the host's own.
    if (!spec) break
  }
  if (!problem || !/^\d+\.\d/.test(spec ?? '')) throw unknownKernel(spec, arch, catalogs, remark)
  throw new FetchError(`cannot look for kernel ${spec} in other Debian releases: ${problem.message}`)
}

/** Each series of the catalogs once, oldest first. */
export function seriesIn(catalogs: Catalog[], part: 'series' | 'sources'): string[] {
  const names = catalogs.flatMap(({ series, sources }) => (part === 'series' ? [...series.keys()] : sources))
  return [...new Set(names)].sort(newestFirst).reverse()
}

function unknownKernel(
  spec: string | undefined,
  arch: Arch,
  catalogs: Catalog[],
  remark: string,
): KmodrigError {
  const specs = [
    ...seriesIn(catalogs, 'series'),
    ...seriesIn(catalogs, 'sources').map((series) => `${series}-debug`),
    ...(isNative(arch) ? installedReleases() : []),
    ...['latest', 'all', 'host'],
  ]
  const available =
    `available: ${[...specs, 'or the path of a kernel build tree'].join(', ')}\n` +
    '`kmodrig kernel list --all` shows every release; `kmodrig kernel fetch --refresh SPEC` looks for a new one.' +
    remark
  return spec
    ? new UsageError(`unknown kernel "${spec}" for ${arch.name}; ${available}`)
    : new EnvironmentError(`apt has no default kernel for ${arch.name}, so give --kernel; ${available}`)
}
