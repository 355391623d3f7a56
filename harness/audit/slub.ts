import type { Guest } from '../guest/guest.js'
import { groupBy } from '../host/group-by.js'
import { slotOf, type Allocation } from './allocation.js'
import { shellFunction, HARNESS_SECONDS } from './shell-function.js'

// SLUB keeps 16 frames, of which the first few are its own.
const FRAMES_KEPT = 11
// With the buckets that some callers have to themselves, such as memdup_user-64.
const KMALLOC_CACHE = /kmalloc-|^(memdup_user|msg_msg)-/

/** Those of the slab objects that SLUB debugging no longer lists. */
export async function freedBySlub(vm: Guest, objects: Allocation[]): Promise<Allocation[]> {
  const slots = new Set(objects.map(({ slot }) => slot))
  const slabinfo = await vm.sh('cat /proc/slabinfo', { timeout: HARNESS_SECONDS })
  // Listing a cache is slow, so only those that can hold a suspect are asked.
  const caches = Array.from(slabinfo.matchAll(/^(\S+) +(\d+) +\d+ +(\d+) /gm))
    .filter(([, name, active, size]) => active !== '0' && slots.has(slotOf(KMALLOC_CACHE.test(name!), size!)))
    .map(([, name]) => name!)
  const traces = parseAllocTraces(await shellFunction(vm, 'live', ...new Set(caches)))

  return groupBy(objects, (object) => framesToFind(object).join()).flatMap((group) => {
    const wanted = framesToFind(group[0])
    const live = traces
      .filter(({ frames }) => wanted.every((frame) => frames.has(frame)))
      .reduce((sum, { count }) => sum + count, 0)
    return group.slice(0, Math.max(0, group.length - live))
  })
}

function parseAllocTraces(text: string): { count: number; frames: Set<string> }[] {
  return text.split(/^(?= *\d+ \S)/m).map((entry) => ({
    count: parseInt(entry) || 0,
    frames: new Set(entry.match(/(?<= )([\w.$]+\+)?0x[0-9a-f]+/g)),
  }))
}

// The allocator's own frame differs between the two stacks. The module is gone, so its frame is a bare address.
function framesToFind({ helpers, places }: Allocation): string[] {
  const named = helpers.slice(1, FRAMES_KEPT).filter((name) => !name.startsWith('0x'))
  return helpers.length < FRAMES_KEPT ? [...named, `0x${places[0]!.address.toString(16)}`] : named
}
