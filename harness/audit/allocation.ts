import type { Frame } from '../guest/link/failure.js'
import { resolveFrame, type Load } from '../guest/link/symbols.js'
import type { BuiltModule } from '../kbuild/types.js'
import { symbolAt, type KernelMap } from './kernel-map.js'

/** A return address in a module under test. */
export interface Place {
  address: bigint
  load: Load
  /** The same wherever the module was put. */
  key: string
}

/** Who asked for an allocation. */
export interface Origin {
  /** The addresses from the allocator out to the module's call. */
  path: bigint[]
  /** The kernel's functions among them, as `name+0x1c`; a bare address where it lies in an in-tree module. */
  helpers: string[]
  /** The module's frames, innermost first. */
  places: Place[]
  /** The module asked for plain memory, so it alone can free it. */
  direct: boolean
}

export interface Allocation extends Origin {
  kind: 'slab' | 'pages' | 'percpu'
  /** The object's; for pages, the number of the first. */
  address: bigint
  bytes: number
  /** Narrows down a slab object's cache: whether it is one of kmalloc's, and its size with metadata. */
  slot?: string
  /** The same for all that one call by the module allocated. */
  call: number
  /** Counts loads and unloads, from 1. */
  cycle: number
}

// The frames of the trace event itself.
const TRACING = /^(trace_event_raw_event_|__traceiter_|trace_(kmalloc|kmem_cache|mm_page|percpu))/
// What runs inside these was not asked for by the code that they interrupted.
const INTERRUPTION = /^(asm_|el1h_64_|__do_softirq|handle_softirqs)/
// The kernel fills these pools for everybody, in whichever call finds them low, and empties them when it likes.
const POOLS =
  /debug_object|fill_pool|alloc_vmap_area|_preload|^mas_|stack_depot|kmemleak|mem_pool_alloc|^kasan_(populate|alloc)|obj_exts|memcg_|allocate_slab|pcpu_create_chunk|ptlock_alloc/
// Only SLUB debugging makes these files, and 6.1 itself leaks their directory.
const DEBUG_FILES = /^debugfs_slab_add/
const PAGE_ALLOCATORS =
  /alloc_(frozen_)?pages|free_pages|zeroed_page|folio_alloc|kv?malloc|krealloc|kmemdup|dma_(direct_)?alloc/
const ALLOCATORS =
  /^_*(kv?[mz]alloc|kmem_cache_alloc|kv?realloc|kv?memdup|kstrn?dup|kv?asprintf|v?memdup_user|v[mzc]alloc|ioremap|pcpu_alloc|alloc_percpu)/

const ALLOCATOR_NAME = /alloc|dup|asprintf|get_\w+_pages?$|ioremap/
const KEYWORD = /^(if|for|while|switch|return|sizeof|typeof|(un)?likely)$/

/** Gives nothing for an allocation that was not made on a module's behalf. */
export function findOrigin(
  kind: Allocation['kind'],
  stack: bigint[],
  map: KernelMap,
  placeOf: (address: bigint) => Place | undefined,
): Origin | undefined {
  const depth = stack.findIndex(placeOf)
  if (depth < 0) return undefined
  const names = stack.slice(0, depth).map((address) => symbolAt(map, address) ?? `0x${address.toString(16)}`)
  const helpers = names.slice(names.findLastIndex((name) => TRACING.test(name)) + 1)
  const has = (pattern: RegExp): boolean => helpers.some((name) => pattern.test(name))
  if ([INTERRUPTION, POOLS, DEBUG_FILES].some(has)) return undefined
  // Inode numbers in sysfs only go up, so their tree gains a node now and then.
  if (has(/^__kernfs_new_node/) && has(/^idr_alloc/)) return undefined
  // Pages that back slabs, vmalloc areas and page tables are accounted for by what they back.
  if (kind === 'pages' && !helpers.every((name) => PAGE_ALLOCATORS.test(name))) return undefined
  return {
    path: stack.slice(depth - helpers.length, depth + 1),
    helpers,
    places: stack.slice(depth).flatMap((address) => placeOf(address) ?? []),
    direct: kind === 'pages' || helpers.length === 0 || ALLOCATORS.test(helpers.at(-1)!),
  }
}

/** The same for calls from one line that was reached the same way. */
export function callKey({ places }: Origin): string {
  return places.map(({ key }) => key).join(' ')
}

/** The same for allocations that also took the same way through the kernel. */
export function signature(origin: Origin): string {
  return `${origin.helpers.join(' ')} ${callKey(origin)}`
}

/** What the module called. Macros and inline functions leave no symbol, so the source line has the last word. */
export function callee({ helpers }: Origin, [frame]: Frame[]): string {
  const symbol = (helpers.at(-1) ?? 'kmalloc').replace(/[.+].*/, '').replace(/_noprof$/, '')
  const calls: string[] =
    frame?.text?.match(/\b[a-z_]\w*(?=\s*\()/g)?.filter((name) => !KEYWORD.test(name)) ?? []
  const written =
    calls.find((name) => name.replace(/^_+/, '') === symbol.replace(/^_+/, '')) ??
    calls.find((name) => ALLOCATOR_NAME.test(name)) ??
    calls.find((name) => symbol.includes(name))
  if (written) return `${written}()`
  if (symbol.startsWith('0x')) return calls.length === 1 ? `${calls[0]}()` : 'another module'
  return `${/^_*(kv?malloc|vmalloc)/.exec(symbol)?.[1] ?? symbol.replace(/^pcpu_alloc$/, 'alloc_percpu')}()`
}

export function slotOf(kmalloc: boolean, size: bigint | string): string {
  return `${kmalloc ? 'kmalloc' : 'named'} ${size}`
}

const resolved = new Map<string, Promise<Frame[]>>()

/** The module's frames, with their source lines. */
export async function framesOf({ places }: Origin, modules: BuiltModule[]): Promise<Frame[]> {
  const frames = places.map(({ address, load, key }) => {
    const id = `${modules.find(({ name }) => name === load.module)?.debugPath} ${key}`
    if (!resolved.has(id))
      resolved.set(id, resolveFrame({ address, returns: true }, { modules, loads: [load] }))
    return resolved.get(id)!
  })
  return (await Promise.all(frames)).flat()
}

/** Names the line that asked for an allocation, in the same way for every build of the module. */
export async function lineOf(origin: Origin, modules: BuiltModule[]): Promise<string> {
  const [frame] = await framesOf(origin, modules)
  return frame?.file ? `${frame.file}:${frame.line}` : (frame?.function ?? callKey(origin))
}
