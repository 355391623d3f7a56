import type { Guest } from '../guest/guest.js'
import { EnvironmentError } from '../host/errors.js'
import { readConfig } from '../kernel/config.js'
import type { Kernel } from '../kernel/kernel.js'
import type { Allocation } from './allocation.js'
import { HARNESS_SECONDS } from './shell-function.js'

// A shadow byte stands for eight bytes. Below 8 it says how many of them are in use; higher values are poison.
const GRANULE = 8n

/**
 * Whether KASAN can say which objects are live. That spares its kernel SLUB's tracking, which would slow it
 * severalfold. Only on x86 can QEMU read the kernel's addresses whatever the guest is running.
 */
export function hasShadow(kernel: Kernel): boolean {
  return kernel.arch.name === 'x86_64' && readConfig(kernel).has('CONFIG_KASAN_GENERIC')
}

/** Those of the slab objects that KASAN's shadow memory marks as freed. */
export async function freedByShadow(vm: Guest, objects: Allocation[]): Promise<Allocation[]> {
  const offset = BigInt(readConfig(vm.kernel).get('CONFIG_KASAN_SHADOW_OFFSET')!)
  const freed: Allocation[] = []
  for (const object of objects) {
    const command = `x /1xb 0x${(object.address / GRANULE + offset).toString(16)}`
    const ask = (): Promise<string> => vm.session.machine.qemu.monitor(command)
    const answer = await vm.session.guard("reading KASAN's shadow", ask, HARNESS_SECONDS)
    const byte = /: (0x[0-9a-f]{2})\b/.exec(answer)?.[1]
    if (!byte) throw new EnvironmentError(`QEMU cannot read KASAN's shadow memory: ${answer.trim()}`)
    if (BigInt(byte) >= GRANULE) freed.push(object)
  }
  return freed
}
