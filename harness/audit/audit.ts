import type { Guest } from '../guest/guest.js'
import type { Load } from '../guest/link/symbols.js'
import { groupBy } from '../host/group-by.js'
import { callKey, lineOf, type Allocation } from './allocation.js'
import { findLeftovers, gainedModules, takeInventory, type Inventory } from './inventory.js'
import { CALLS_THAT_GROW, findLeaks, type Yardstick } from './leaks.js'
import { Ledger } from './ledger.js'
import { freedByRedZone, hasRedZones } from './red-zones.js'
import { countReferences, findSurplus, type References, type Surplus } from './references.js'
import { freedByShadow, hasShadow } from './shadow.js'
import { shellFunction } from './shell-function.js'
import { freedBySlub } from './slub.js'
import { whyNoLeakCheck } from './watching.js'

/** What is left once the modules are gone. */
export interface Remains {
  /** Other modules that have come and stayed. Their entries would pass for leftovers, so none were looked for. */
  gained: string[]
  leftovers: string[]
  leaked: Allocation[]
  /** Where there are leftovers, the memory that helpers still hold, which tells who registered them. */
  held: Allocation[]
  /** How many packets were never freed, where that is enough to be growth. */
  packets: number
  surplus: Surplus[]
}

export interface RemainsOptions extends Omit<Yardstick, 'reported'> {
  /** The lines whose leaks have been reported already, as `lineOf` names them. */
  reported?: Set<string>
  /** Do not wait for the kernel to free what it will, and so perhaps see too much. */
  quick?: boolean
  /** Unload the other modules that have come, where they let it. */
  evicting?: boolean
  /** Modules that are not to count as gained. */
  tolerated?: string[]
  /** Look only for leftovers, and for leaks only where there are some. */
  early?: boolean
}

// Seconds. The last outlasts kfree_rcu(), which may sit on an object for five.
const PAUSES = [0, 0.2, 6]
const SHORT_PAUSE = 1
const FRAGMENT_PAUSE = 1.5
// The kernel never puts off the removal of these.
const GONE_AT_ONCE = /^(\/proc\/|\/sys\/(kernel\/debug|class\/misc)\/|major |handler )/

/** Notes what a guest has before the modules are loaded, to tell what they leave behind. */
export class Audit {
  private constructor(
    private readonly vm: Guest,
    readonly inventory: Inventory,
    /** Absent on a kernel whose allocations cannot be followed. */
    readonly ledger: Ledger | undefined,
    /** Absent unless what the kernel hands to a module is looked for too. */
    private readonly handed?: { references?: References },
  ) {}

  /** `known` is from another guest that started alike. With `used`, packets and references count too, where they grow. */
  static async begin(
    vm: Guest,
    known: { inventory?: Inventory; loads?: Load[]; used?: boolean } = {},
  ): Promise<Audit> {
    const inventory = known.inventory ?? (await takeInventory(vm))
    const handed = known.used ? { references: await countReferences(vm) } : undefined
    const ledger = whyNoLeakCheck(vm.kernel) ? undefined : await Ledger.open(vm, known.loads)
    return new Audit(vm, inventory, ledger, handed)
  }

  async remains(options: RemainsOptions = {}): Promise<Remains> {
    const { vm, inventory, ledger } = this
    const { quick, evicting, tolerated = [], early } = options
    let now = await takeInventory(vm)
    const gainedNow = (): string[] =>
      gainedModules(inventory, now).filter((name) => !tolerated.includes(name))
    if (evicting && gainedNow().length > 0) {
      await shellFunction(vm, 'evict', ...gainedNow())
      now = await takeInventory(vm)
    }
    const gained = gainedNow()

    let leftovers = gained.length > 0 ? [] : findLeftovers(inventory, now)
    if (leftovers.length > 0)
      leftovers = await this.#untilNone(
        quick,
        async () => findLeftovers(inventory, await takeInventory(vm)),
        (found) => !found.some((name) => GONE_AT_ONCE.test(name)),
      )
    if (!ledger || (early && leftovers.length === 0))
      return { gained, leftovers, leaked: [], held: [], packets: 0, surplus: [] }

    const yardstick = async (): Promise<Yardstick> => ({
      ...options,
      reported: await this.#callsAt(options.reported),
    })
    const suspects = async (live: Allocation[]): Promise<Allocation[]> =>
      findLeaks(live, await yardstick()).filter(({ direct }) => direct || leftovers.length === 0)
    const leaked = await this.#stillLive(ledger, suspects, quick)
    const helped = ledger.live.filter(({ direct }) => !direct && leftovers.length > 0)
    const held = options.kept ? findLeaks(helped, await yardstick()) : helped
    const packets = this.handed ? await this.#lostPackets(ledger, quick) : 0
    // Each of these may hold a device for a good reason.
    const explained = gained.length + leftovers.length + leaked.length + packets > 0
    return { gained, leftovers, leaked, held, packets, surplus: explained ? [] : await this.#surplus(quick) }
  }

  async #surplus(quick?: boolean): Promise<Surplus[]> {
    const before = this.handed?.references
    if (!before) return []
    const look = async (): Promise<Surplus[]> => findSurplus(before, (await countReferences(this.vm))!)
    return this.#untilNone(false, look, () => true, quick ? PAUSES[1] : Infinity)
  }

  async #lostPackets(ledger: Ledger, quick?: boolean): Promise<number> {
    if (ledger.packets < CALLS_THAT_GROW) return 0
    const look = async (): Promise<number[]> => {
      await ledger.read()
      return ledger.packets < CALLS_THAT_GROW ? [] : [ledger.packets]
    }
    // Those of the step `packet` wait a second for their other fragments, and anybody else's half a minute.
    const waiting = async (): Promise<boolean> => (await shellFunction(this.vm, 'fragments_waiting')) !== ''
    const most = quick && !(await waiting()) ? PAUSES[1] : FRAGMENT_PAUSE
    const [count = 0] = await this.#untilNone(false, look, () => true, most)
    return count > 0 && !(await waiting()) ? count : 0
  }

  /** All that stays allocated, leak or not. */
  async kept(): Promise<Allocation[]> {
    return this.ledger ? this.#stillLive(this.ledger, async (live) => live) : []
  }

  /** The calls at these lines. Each build of a module has them at other addresses. */
  async #callsAt(lines = new Set<string>()): Promise<Set<string>> {
    const calls = lines.size > 0 ? groupBy(this.ledger!.live, callKey) : []
    const keys = calls.map(async ([first]) =>
      lines.has(await lineOf(first, this.vm.modules)) ? callKey(first) : '',
    )
    return new Set(await Promise.all(keys))
  }

  #stillLive(
    ledger: Ledger,
    pick: (live: Allocation[]) => Promise<Allocation[]>,
    quick?: boolean,
  ): Promise<Allocation[]> {
    const { vm } = this
    // Only kfree_rcu() holds on for long to memory that a module allocated itself.
    const defers = vm.modules.some(({ imports }) => imports.some((name) => /call_rcu|rcu_work/.test(name)))
    const look = async (pause: number): Promise<Allocation[]> => {
      await ledger.read()
      const objects = quick ? [] : (await pick(ledger.live)).filter(({ kind }) => kind === 'slab')
      if (objects.length > 0 && hasShadow(vm.kernel)) ledger.forget(await freedByShadow(vm, objects))
      else if (objects.length > 0 && hasRedZones(vm.kernel)) {
        ledger.forget(await freedByRedZone(vm, objects))
        // One that is in use may have been handed to somebody else since the trace was read.
        await ledger.read()
      }
      // SLUB's lists take seconds, so the kernel first gets a moment to free what it will.
      else if (objects.length > 0 && pause > 0) ledger.forget(await freedBySlub(vm, objects))
      return pick(ledger.live)
    }
    return this.#untilNone(quick, look, (found) => defers || found.some(({ direct }) => !direct))
  }

  /** What `look` still finds once the kernel has had time to let go of it. */
  async #untilNone<T>(
    quick: boolean | undefined,
    look: (pause: number) => Promise<T[]>,
    mayLinger: (found: T[]) => boolean = () => true,
    most = Infinity,
  ): Promise<T[]> {
    let found: T[] = []
    for (const longest of quick ? PAUSES.slice(0, 1) : PAUSES) {
      const pause = Math.min(longest, mayLinger(found) ? most : SHORT_PAUSE)
      await shellFunction(this.vm, 'drain', pause)
      found = await look(pause)
      if (found.length === 0) break
    }
    return found
  }
}
