// References to the kernel's own devices that a module took and never put back.
import fs from 'node:fs'
import type { Guest } from '../guest/guest.js'
import { packageFile } from '../host/paths.js'
import { buildModules } from '../kbuild/build.js'
import { readConfig } from '../kernel/config.js'
import { CALLS_THAT_GROW } from './leaks.js'
import { shellFunction } from './shell-function.js'

/** By what a report calls each device. */
export type References = Map<string, number>

export interface Surplus {
  device: string
  more: number
}

const OF_NETWORK = /^((net)?dev_get_by_\w+|__ip_dev_find)$/
const OF_OTHERS =
  /^(get_device|(bus|class|driver)_find_device|device_find_child\w*|pci_get_(device|class|slot|subsys|domain_bus_and_slot)|pci_dev_get)$/
const COUNTER = '/lib/kmodrig/references.ko'

/** The functions that take a reference to such a device. */
export function takersOf(device: string): RegExp {
  return device.startsWith('network') ? OF_NETWORK : OF_OTHERS
}

/** Counts them, unless the modules have no way to take one. */
export async function countReferences(vm: Guest): Promise<References | undefined> {
  const imports = vm.modules.flatMap((module) => module.imports)
  const takes = (takers: RegExp): boolean => imports.some((name) => takers.test(name))
  if (!(takes(OF_NETWORK) || takes(OF_OTHERS)) || !readConfig(vm.kernel).has('CONFIG_NET')) return undefined
  const { modules } = await buildModules([packageFile('images/references.c')], vm.kernel)
  vm.session.put([{ path: COUNTER, mode: 0o644, data: fs.readFileSync(modules[0]!.path) }])
  const rows = (await shellFunction(vm, 'references', COUNTER)).matchAll(/^(\d+) (.+)$/gm)
  return new Map(
    Array.from(rows, ([, count, device]) => [device!, Number(count)] as const).filter(([device]) =>
      takes(takersOf(device)),
    ),
  )
}

/** The devices whose count has grown. A device that is new, or gone, has nothing to compare with. */
export function findSurplus(before: References, now: References): Surplus[] {
  return [...now]
    .map(([device, count]) => ({ device, more: count - (before.get(device) ?? count) }))
    .filter(({ more }) => more >= CALLS_THAT_GROW)
}
