import { ScenarioError } from '../guest/link/failure.js'
import type { Guest } from '../guest/guest.js'
import { placedLoads, tellHooks } from '../guest/hooks.js'
import type { Load } from '../guest/link/symbols.js'
import { pageSize, readConfig } from '../kernel/config.js'
import { callKey, findOrigin, signature, slotOf, type Allocation, type Origin } from './allocation.js'
import { kernelMap, type KernelMap } from './kernel-map.js'
import { shellFunction } from './shell-function.js'
import { ModuleRanges } from './module-ranges.js'
import { isSentPacket, takesPackets } from './packets.js'
import { allocatingEvents, parseTrace, type TraceEvent } from './trace-buffer.js'
import { openTraceReader } from './trace-reader.js'

/** An allocation that fault injection could have failed, by anybody. */
export interface Request {
  kind: Allocation['kind']
  stack: bigint[]
  /** Set where it was made on the module's behalf. */
  own?: Allocation
}

// kmalloc() takes anything larger straight from the page allocator, which has an event of its own.
const MOST_SLAB_PAGES = 2
const GFP_NOFAIL = 0x8000n
const NO_PAGE = 2n ** 64n - 1n

/** Follows a guest's allocations through the kernel's trace events, and keeps those of the modules under test. */
export class Ledger {
  /** What is allocated from now on belongs to this cycle. */
  cycle = 1
  /** The module's allocations that came back empty. */
  readonly failed: Allocation[] = []
  #live = new Map<string, Allocation>()
  #sent = new Set<string>()
  #calls = new Map<string, { id: number; first: string }>()
  #lastCall = new Map<number, string>()
  #callCount = 0

  constructor(
    private readonly dump: () => Promise<Buffer>,
    readonly map: KernelMap,
    private readonly ranges: ModuleRanges,
    private readonly pageBytes: number,
    private readonly watchesPackets = false,
  ) {}

  static async open(vm: Guest, expected: Load[] = []): Promise<Ledger> {
    const dump = await openTraceReader(vm.session)
    const ranges = await ModuleRanges.of(vm.session.symbols, expected, () => placedLoads(vm.session))
    const ledger = new Ledger(
      dump,
      await kernelMap(vm),
      ranges,
      pageSize(readConfig(vm.kernel)),
      takesPackets(vm.modules),
    )
    await shellFunction(vm, 'trace', ...allocatingEvents(vm.kernel))
    if (vm.session.options.hooks) await vm.sh(tellHooks('place'))
    return ledger
  }

  /** Oldest first. Bulk frees, as by kfree_rcu(), have no event, so a slab object here is only a suspect. */
  get live(): Allocation[] {
    return [...this.#live.values()]
  }

  /** The modules of which a failed load could not be followed. */
  get unfollowed(): string[] {
    return [...this.ranges.unplaced]
  }

  /** How many packets that programs have sent are still allocated. */
  get packets(): number {
    return this.#sent.size
  }

  forget(allocations: Allocation[]): void {
    const freed = new Set(allocations)
    for (const [key, allocation] of this.#live) if (freed.has(allocation)) this.#live.delete(key)
  }

  /** Takes in the events since the last call, and gives the requests among them. */
  async read(): Promise<Request[]> {
    const { events, lost } = parseTrace(await this.dump(), this.map.formats)
    if (lost) {
      throw new ScenarioError({
        kind: 'limit',
        message: 'there were more allocations than the trace buffer holds, so leaks cannot be told',
        detail: 'Enlarge it with the boot argument trace_buf_size=60M.',
      })
    }
    return events.flatMap((event) => this.#take(event) ?? [])
  }

  #take(event: TraceEvent): Request | undefined {
    const { name, number } = event
    if (name === 'module_load') return void this.ranges.arrive(event.text('name'), event.pid)
    if (name === 'module_free') return void this.ranges.leave(event.text('name'))
    const kind = name.startsWith('mm_page') ? 'pages' : name.startsWith('percpu') ? 'percpu' : 'slab'
    const address = number(kind === 'pages' ? 'pfn' : 'ptr')
    const key = `${kind} ${address}`
    // A new allocation at an address ends the old one as surely as a free does.
    this.#live.delete(key)
    this.#sent.delete(key)
    if (name.includes('free')) return undefined

    const bytes =
      kind === 'pages'
        ? this.pageBytes * 2 ** Number(number('order'))
        : Number(number(kind === 'slab' ? 'bytes_req' : 'size'))
    if (bytes === 0 || (name.startsWith('kmalloc') && bytes > MOST_SLAB_PAGES * this.pageBytes))
      return undefined
    const { stack, pid } = event
    const origin = findOrigin(kind, stack, this.map, (frame) => this.ranges.placeOf(frame, pid))
    const isStrangersObject = kind === 'slab' && !origin && address !== 0n
    if (this.watchesPackets && isStrangersObject && isSentPacket(name, stack, this.map)) this.#sent.add(key)
    const own: Allocation | undefined = origin && {
      ...origin,
      kind,
      address,
      bytes,
      slot: kind === 'slab' ? slotOf(name.startsWith('kmalloc'), number('bytes_alloc')) : undefined,
      call: this.#callOf(origin, pid),
      cycle: this.cycle,
    }
    if (own && address === (kind === 'pages' ? NO_PAGE : 0n)) this.failed.push(own)
    else if (own) this.#live.set(key, own)
    return kind === 'percpu' || number('gfp_flags') & GFP_NOFAIL ? undefined : { kind, stack, own }
  }

  // A call goes on until the task is seen outside it, or it starts over, as the next turn of a loop does.
  #callOf(origin: Origin, pid: number): number {
    const [key, first] = [callKey(origin), signature(origin)]
    const current = this.#calls.get(`${pid} ${key}`)
    const inside = this.#lastCall.get(pid)?.endsWith(key)
    this.#lastCall.set(pid, key)
    if (current && inside && current.first !== first) return current.id
    this.#calls.set(`${pid} ${key}`, { id: ++this.#callCount, first })
    return this.#callCount
  }
}
