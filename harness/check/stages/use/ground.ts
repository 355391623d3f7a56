import { takeInventory, type Inventory } from '../../../audit/inventory.js'
import { audited, poisoning } from '../../../audit/watching.js'
import type { Guest } from '../../../guest/guest.js'
import { tellHooks } from '../../../guest/hooks.js'
import { hasStep, needsTwoCpus, SUSPEND, type Sequence } from '../../../program/sequence.js'
import { mergeSettings } from '../../../settings/merge.js'
import type { Settings } from '../../../settings/settings.js'
import type { Guests } from '../../guests.js'
import type { Sight } from '../../sight.js'
import { loadAll, preload, type Subject } from '../../subject.js'
import { findChanges, takeListing, type Listing } from '../../surfaces/listing.js'
import type { Additions, Target } from '../../surfaces/surface.js'
import { findTargets, findUnused } from '../../surfaces/surfaces.js'
import type { RunOptions } from '../../triage/symptom.js'

/** What one load has made. */
export interface Made {
  made: Target[]
  unbound: string[]
  /** What it has registered that cannot be used, each with the reason. */
  unused: [what: string, why: string][]
  inventory: Inventory
  /** What the guest had before it. */
  before: Listing
}

/** The guests of the stage, and which of them serves for what. Each shape costs a boot, so there are few. */
export class Ground {
  constructor(
    readonly guests: Guests,
    readonly sight: Sight,
    readonly preloaded: string[],
  ) {}

  /** For the search. Its guests watch least, as each call counts. */
  get hurried(): Settings {
    const { settings, kernel } = this.guests
    return poisoning(mergeSettings(settings, this.sight.settings), kernel, 'hurried')
  }

  /** For a run of sequences. Those for `locating` are what a finding's transcript has. */
  settingsFor(sequences: Sequence[], { instrumented, doubting, locating, auditing }: RunOptions): Settings {
    const { guests, sight } = this
    const settings = mergeSettings(guests.settings, {
      ...(needsTwoCpus(sequences) && { cpus: Math.max(2, guests.settings.cpus ?? 2) }),
      ...(hasStep(sequences, 'failing') && sight.hooks && { failing: true }),
      ...((instrumented || hasStep(sequences, 'race', 'fire')) && sight.guided && { instrumented: true }),
    })
    if (doubting) return settings
    return locating && !auditing
      ? poisoning(settings, guests.kernel, 'tracked')
      : audited(settings, guests.kernel)
  }

  async listBefore(vm: Guest): Promise<Listing> {
    await preload(vm, this.preloaded)
    return takeListing(vm)
  }

  lookAround(subject: Subject, before?: Listing): Promise<Made> {
    const settings = audited(mergeSettings(this.guests.settings, this.sight.settings), this.guests.kernel)
    return this.guests.lend(settings, async (vm) => {
      await preload(vm, this.preloaded)
      const [inventory, listed] = [await takeInventory(vm), before ?? (await takeListing(vm))]
      if (this.sight.hooks) await vm.sh(tellHooks('describe'))
      await loadAll(vm, subject)
      const added = await this.#additions(vm, subject, listed)
      const { unbound } = added
      return { made: await findTargets(added), unused: findUnused(added), unbound, inventory, before: listed }
    })
  }

  /** For a guest whose hooks describe what is registered. */
  async makesSomething(vm: Guest, subject: Subject, before: Listing): Promise<boolean> {
    return hasMadeSomething(await findTargets(await this.#additions(vm, subject, before)))
  }

  async #additions(vm: Guest, { modules }: Subject, before: Listing): Promise<Additions> {
    const changes = await findChanges(vm, modules, before)
    const { registered = [] } = this.sight.hooks ? await this.sight.read(vm) : {}
    return { ...changes, registered, vm, modules, kernel: vm.kernel, settings: this.guests.settings }
  }
}

/** A module's parameters and its PM callbacks are there whatever it does. */
export function hasMadeSomething(targets: Target[]): boolean {
  return targets.some(({ path }) => !path.startsWith('/sys/module/') && path !== SUSPEND)
}
