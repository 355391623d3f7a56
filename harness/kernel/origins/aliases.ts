// `latest`, `latest-debug` and `all`: specs that follow what the archive has.
import { type Arch, findArch } from '../../host/arch.js'
import { EnvironmentError } from '../../host/errors.js'
import { fromApt } from '../apt/choice.js'
import { FetchError } from '../apt/lists.js'
import { RetiredError } from '../apt/suites.js'
import type { Catalog } from '../apt/catalog.js'
import { isAlias, type KernelRequest } from '../kernel.js'
import { offerings, seriesIn } from './offers.js'

interface Series {
  series: string[]
  sources: string[]
  /** Says which release has left the mirror, if one has. */
  retired?: string
}

const DAY_MS = 86_400_000

/** The requests, with those that an alias stands for in its place. */
export async function expandAliases(requests: KernelRequest[], refresh?: boolean): Promise<KernelRequest[]> {
  const expanded: KernelRequest[] = []
  for (const request of requests) {
    const specs = isAlias(request.kernel) ? await meaning(request, refresh) : [request.kernel]
    expanded.push(...specs.map((kernel) => ({ ...request, kernel })))
  }
  return expanded
}

async function meaning({ kernel: alias, arch }: KernelRequest, refresh?: boolean): Promise<string[]> {
  const { series, sources, retired } = await everySeries(findArch(arch), alias!, refresh)
  if (retired && alias === 'all') process.stderr.write(`kmodrig: ${retired}\n`)
  const specs = alias === 'latest-debug' ? sources.map((name) => `${name}-debug`) : series
  if (specs.length === 0) throw new EnvironmentError(`apt has no kernel that "${alias}" could stand for`)
  return alias === 'all' ? specs : specs.slice(-1)
}

// A release that cannot be read is an error: "all" must not pass on fewer kernels than it should have run.
function everySeries(arch: Arch, alias: string, refresh?: boolean): Promise<Series> {
  return fromApt({
    what: `every kernel series for ${arch.name}`,
    refresh,
    lifetimeMs: DAY_MS,
    choose: async (readIndex) => {
      const catalogs: Catalog[] = []
      let retired: string | undefined
      for await (const offering of offerings(arch, readIndex)) {
        if (offering instanceof RetiredError) retired = offering.message
        else if (offering instanceof FetchError)
          throw new FetchError(`cannot tell what "${alias}" stands for: ${offering.message}`)
        else catalogs.push(offering.catalog)
      }
      return { series: seriesIn(catalogs, 'series'), sources: seriesIn(catalogs, 'sources'), retired }
    },
    fetch: async (choice) => choice,
  })
}
