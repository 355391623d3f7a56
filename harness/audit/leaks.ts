import { groupBy } from '../host/group-by.js'
import { callKey, signature, type Allocation } from './allocation.js'

/** What there is to compare a run with. */
export interface Yardstick {
  /** How often the run loaded and unloaded the modules. */
  loads?: number
  /** From the same run with nothing failing: the ways through the kernel whose memory it kept. */
  kept?: Set<string>
  /** The calls whose leaks have been reported already. */
  reported?: Set<string>
}

// A helper may keep something from its first call and from its latest.
export const CALLS_THAT_GROW = 3
// The entry that these make is for the caller to remove, so the kernel keeps none for itself.
const REGISTERS = /^(__register_sysctl_table|__proc_create)\b/

/**
 * The one rule for a leak, among what is still allocated once the modules are gone. What a module allocated itself
 * is one. What a helper of the kernel's allocated for it may be a cache, and is one only where it grows.
 */
export function findLeaks(live: Allocation[], { loads = 1, kept, reported }: Yardstick = {}): Allocation[] {
  const grows = (group: [Allocation, ...Allocation[]]): boolean => {
    const count = (key: 'cycle' | 'call'): number => new Set(group.map((each) => each[key])).size
    if (kept) return !kept.has(wayOf(group[0]))
    if (loads > 1) return count('cycle') >= Math.max(2, loads - 1)
    return count('call') >= CALLS_THAT_GROW || registers(group[0])
  }
  return groupBy(live, signature)
    .filter((group) => !reported?.has(callKey(group[0])) && (group[0].direct || grows(group)))
    .flat()
}

// Not so a directory that the kernel makes in passing, as it does for an interrupt.
function registers({ helpers }: Allocation): boolean {
  return helpers.some((name) => REGISTERS.test(name)) && /proc_|sysctl/.test(helpers.at(-1)!)
}

/** What `kept` holds. A frame in another module is only an address, which differs from one guest to the next. */
export function wayOf({ helpers }: Allocation): string {
  return helpers.map((name) => name.replace(/^0x[\da-f]+$/, 'a module')).join()
}
