import type { Guest } from '../../../guest/guest.js'
import type { Load } from '../../../guest/link/symbols.js'
import type { BuiltModule } from '../../../kbuild/types.js'
import { lineOf, type Allocation } from '../../../audit/allocation.js'
import { functionRange } from '../../../audit/kernel-map.js'
import { wayOf } from '../../../audit/leaks.js'
import type { Audit } from '../../../audit/audit.js'
import type { Request } from '../../../audit/ledger.js'
import type { Inventory } from '../../../audit/inventory.js'

/** What an operation does when nothing fails. Forks of one snapshot do the same, up to the injected failure. */
export interface Baseline {
  modules: BuiltModule[]
  loads: Load[]
  /** Those during the operation. */
  requests: Request[]
  /** The ways through the kernel whose memory it keeps for good. */
  kept: Set<string>
  /** The lines that leak even where nothing fails, which has been reported once. */
  reported: Set<string>
  inventory: Inventory
  /** The in-tree modules that were loaded ahead of the inventory. */
  preloaded: string[]
  /** Code whose allocations come at other moments in each fork, and so must not be counted. */
  unsteady?: [start: bigint, end: bigint]
}

/** Settings for one of the kernel's fault injectors, in the order in which to write them. */
export interface Aim {
  injector: string
  settings: string[]
}

// The injectors see 32 frames, the first few of them their own.
const DEPTH = 26
const INJECTORS = {
  slab: { injector: 'failslab', own: [] },
  pages: { injector: 'fail_page_alloc', own: ['min-order=0', 'ignore-gfp-highmem=N'] },
}

export async function makeBaseline(
  vm: Guest,
  { ledger, inventory }: Audit,
  requests: Request[],
  { kept, leaked }: Record<'kept' | 'leaked', Allocation[]>,
  preloaded: string[],
): Promise<Baseline> {
  return {
    modules: vm.modules,
    loads: vm.session.symbols.loads,
    requests,
    kept: new Set(kept.map(wayOf)),
    reported: new Set(await Promise.all(leaked.map((each) => lineOf(each, vm.modules)))),
    inventory,
    preloaded,
    unsteady: ledger && functionRange(ledger.map, ['fill_pool', 'debug_objects_fill_pool']),
  }
}

/**
 * The kernel can fail the Nth allocation that has some address on its stack. Counts drift between forks,
 * so this takes the address in the target's stack that gives the lowest N: mostly 1, or the turn of a loop.
 */
export function aimAt(target: Allocation, { requests, unsteady }: Baseline): Aim | undefined {
  const [from, to] = unsteady ?? [0n, 0n]
  const counted = requests.filter(
    ({ kind, stack }) => kind === target.kind && !stack.some((frame) => frame >= from && frame < to),
  )
  const call = target.path.at(-1)
  const choices = target.path.slice(0, DEPTH).flatMap((address, index) => {
    const passing = counted.filter(({ stack }) => stack.slice(0, DEPTH).includes(address))
    // The first address is the trace event's own, and others pass through much of the kernel's code too.
    const usable = address === call || (index > 0 && passing.every(({ own }) => own))
    const nth = passing.findIndex(({ own }) => own === target) + 1
    return usable && nth > 0 ? { address, nth } : []
  })
  const [best] = choices.reverse().sort((a, b) => a.nth - b.nth)
  if (!best) return undefined

  const { injector, own } = INJECTORS[target.kind === 'pages' ? 'pages' : 'slab']
  const range = (name: string, start: bigint, end: bigint): string[] => [
    `${name}-start=0x${start.toString(16)}`,
    `${name}-end=0x${end.toString(16)}`,
  ]
  return {
    injector,
    settings: [
      ...own,
      ...range('require', best.address, best.address + 1n),
      ...range('reject', from, to),
      'ignore-gfp-wait=N',
      'verbose=0',
      `interval=${best.nth}`,
      'times=1',
      'probability=100',
    ],
  }
}
