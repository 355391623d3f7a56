import { findArch } from '../host/arch.js'
import { readEntry } from '../host/cache.js'
import { EnvironmentError } from '../host/errors.js'
import { seriesOf } from './catalog.js'
import type { Kernel, KernelRequest } from './kernel.js'
import { packagedKernel } from './packaged.js'
import type { FetchOptions } from './store.js'

const resolved = new Map<string, Promise<Kernel>>()
const verified = new Map<string, Promise<void>>()

/** The kernel for a request, downloaded or built if the cache lacks it. */
export function resolveKernel(request: KernelRequest = {}): Promise<Kernel> {
  const { kernel, arch, kernelConfig, kernelSource } = request
  const key = JSON.stringify([kernel, arch, kernelConfig, kernelSource])
  return once(resolved, key, () => fetchKernel({ kernel, arch, kernelConfig, kernelSource }))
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
  request: KernelRequest,
  options: Omit<FetchOptions, 'arch'> = {},
): Promise<Kernel> {
  const stored = await packagedKernel(request.kernel, { ...options, arch: findArch(request.arch) })
  return { name: request.kernel ?? seriesOf(stored.release), ...stored, request }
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
