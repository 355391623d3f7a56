import type { Guest } from '../guest/guest.js'
import { readConfig } from '../kernel/config.js'
import type { Kernel } from '../kernel/kernel.js'
import type { Allocation } from './allocation.js'
import { shellFunction } from './shell-function.js'

// SLUB fills the red zone before an object with this while it is in use, and with 0xbb once it is free.
const IN_USE = 'cc'
const AT_ONCE = 5000

/** Whether red zones can say which objects are live. That spares SLUB's tracking, which takes a stack at each allocation. */
export function hasRedZones(kernel: Kernel): boolean {
  const config = readConfig(kernel)
  return config.has('CONFIG_PROC_KCORE') && !config.has('CONFIG_KASAN')
}

/** Those of the slab objects whose red zone marks them as freed. */
export async function freedByRedZone(vm: Guest, objects: Allocation[]): Promise<Allocation[]> {
  const bytes: string[] = []
  for (let start = 0; start < objects.length; start += AT_ONCE) {
    const addresses = objects.slice(start, start + AT_ONCE).map(({ address }) => (address - 1n).toString(16))
    bytes.push(...(await shellFunction(vm, 'peek', ...addresses)).split('\n'))
  }
  return objects.filter((_, index) => bytes[index] !== IN_USE)
}
