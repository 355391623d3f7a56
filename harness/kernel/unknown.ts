import { type Arch, isNative } from '../host/arch.js'
import { EnvironmentError, type KmodrigError, UsageError } from '../host/errors.js'
import type { Catalog } from './catalog.js'
import { installedReleases } from './installed.js'

/** The error for a spec that names no kernel, or for a missing default. It lists those that can be had. */
export function unknownKernel(spec: string | undefined, arch: Arch, catalog: Catalog): KmodrigError {
  const specs = [
    ...catalog.series.keys(),
    ...catalog.sources.map((series) => `${series}-debug`),
    ...(isNative(arch) ? installedReleases() : []),
    'host',
  ]
  const available =
    `available: ${[...specs, 'or the path of a kernel build tree'].join(', ')}\n` +
    '`kmodrig kernel list --all` shows every release; `kmodrig kernel fetch --refresh SPEC` looks for a new one.'
  return spec
    ? new UsageError(`unknown kernel "${spec}" for ${arch.name}; ${available}`)
    : new EnvironmentError(`apt has no default kernel for ${arch.name}, so give --kernel; ${available}`)
}
