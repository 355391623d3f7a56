import fs from 'node:fs'
import os from 'node:os'
import { findArch, isNative } from '../host/arch.js'
import { readEntry } from '../host/cache.js'
import { EnvironmentError, UsageError } from '../host/errors.js'
import { expandAliases } from './origins/aliases.js'
import { FetchError } from './apt/lists.js'
import { treeKernel } from './origins/build-tree.js'
import { seriesOf } from './apt/catalog.js'
import { debugKernel } from './debug/debug.js'
import { findInstalled, installedKernel, installedReleases } from './origins/installed.js'
import { debugSeries, isSeveral, type Kernel, type KernelRequest } from './kernel.js'
import { packagedKernel } from './origins/packaged.js'
import type { FetchOptions, StoredKernel } from './store.js'

const resolved = new Map<string, Promise<Kernel>>()
const verified = new Map<string, Promise<void>>()

/** The kernel for a request, downloaded or built if the cache lacks it. */
export function resolveKernel(request: KernelRequest = {}): Promise<Kernel> {
  const { kernel, arch, kernelConfig, kernelSource, added } = request
  const key = JSON.stringify([kernel, arch, kernelConfig, kernelSource, added])
  return once(resolved, key, () =>
    fetchKernel({ kernel, arch, kernelConfig, kernelSource, ...(added && { added }) }),
  )
}

/** Checks all of a kernel's cached files, once in a process, and fetches it again if one is damaged. */
export function verifyKernel(kernel: Kernel): Promise<void> {
  return once(verified, kernel.id, async () => {
    if (!readEntry(kernel.modulesRoot, true)) await repairKernel(kernel)
  })
}

/** Puts back the files of a kernel that was found damaged. */
export async function repairKernel(kernel: Kernel): Promise<void> {
  const { id } = await fetchKernel(kernel.request, { thorough: true })
  if (id === kernel.id) return
  throw new EnvironmentError(`the files of kernel ${kernel.name} changed while it was in use. Run again.`)
}

/** Like `resolveKernel`, but takes nothing from an earlier call. */
export async function fetchKernel(
  asked: KernelRequest,
  options: Omit<FetchOptions, 'arch'> = {},
): Promise<Kernel> {
  if (isSeveral(asked.kernel)) throw new UsageError('"all" is several kernels, and only one can be used here')
  const request = (await expandAliases([asked], options.refresh))[0]!
  const stored = await locate(request, { ...options, arch: findArch(request.arch) })
  return { name: request.kernel ?? seriesOf(stored.release), ...stored, request }
}

async function locate(request: KernelRequest, options: FetchOptions): Promise<StoredKernel> {
  const spec = request.kernel
  if (spec === undefined) return packagedKernel(spec, options)
  const series = debugSeries(spec)
  if (series) return debugKernel(series, request, options)
  if (spec.trim() === '') throw new UsageError('--kernel is empty; `kmodrig kernel list` shows what it takes')

  const native = isNative(options.arch)
  if (spec === 'host') {
    if (native) return localKernel(os.release(), options)
    throw new UsageError(`the host's kernel is not an ${options.arch.name} kernel; drop --arch`)
  }
  if (spec.includes('/') || (!/^\d+\.\d/.test(spec) && fs.existsSync(spec))) {
    const { broughtKernel, isBrought } = await import('./origins/brought.js')
    return (isBrought(spec) ? broughtKernel : treeKernel)(spec, options)
  }
  return native && installedReleases().includes(spec)
    ? localKernel(spec, options)
    : packagedKernel(spec, options)
}

// Where the installed files will not do, the same kernel can often be downloaded.
async function localKernel(release: string, options: FetchOptions): Promise<StoredKernel> {
  const found = findInstalled(release)
  if (!('problem' in found)) return installedKernel(found, options)
  return packagedKernel(release, options).catch((error: unknown) => {
    if (!(error instanceof UsageError || error instanceof FetchError)) throw error
    const rest = 'apt could not supply it either. `kmodrig kernel list` shows the other kernels.'
    throw new EnvironmentError(`cannot use kernel ${release}: ${found.problem}\n${rest}`, { cause: error })
  })
}

// A failure is forgotten, so that a long-lived process can try again.
function once<T>(results: Map<string, Promise<T>>, key: string, work: () => Promise<T>): Promise<T> {
  const known = results.get(key)
  if (known) return known
  const result = work()
  results.set(key, result)
  result.catch(() => results.delete(key))
  return result
}
