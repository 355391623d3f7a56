import type { LimitFunction } from 'p-limit'
import { fetchCounters, type Counters } from '../coverage/counters.js'
import type { Guest } from '../guest/guest.js'
import { errorMessage } from '../host/errors.js'
import { displayPath } from '../host/paths.js'
import type { Build } from '../kbuild/types.js'
import type { Kernel } from '../kernel/kernel.js'
import type { Hooks } from '../hooks/hooks.js'
import { onFittingKernel } from '../scenario/fitting-kernel.js'
import { buildFor, launch, type LaunchOptions } from '../scenario/boot.js'
import { freshDirectory } from '../scenario/evidence.js'
import { executeScenario, type Body, type Scenario } from '../scenario/execute.js'
import type { ScenarioResult } from '../scenario/result.js'
import type { RunOptions } from '../scenario/run-options.js'
import { mergeSettings } from '../settings/merge.js'
import type { Settings } from '../settings/settings.js'
import type { Gate } from './gate/gate.js'
import { audited } from '../audit/watching.js'

export interface GuestsOptions extends RunOptions, LaunchOptions {
  /** Bounds the guests that run at a time. */
  limit: LimitFunction
  onCounters?: (counters: Counters) => void
  gate?: Gate
}

const MOST_FINDINGS = 12

/** The pristine guests of one check on one kernel. */
export class Guests {
  constructor(
    readonly kernel: Kernel,
    private readonly options: GuestsOptions,
    /** What reports name as the place of the check. */
    private readonly place: Pick<Scenario, 'file' | 'line' | 'settings'>,
  ) {}

  get settings(): Settings {
    return mergeSettings(this.options.defaults, this.place.settings)
  }

  /** How many may run at a time. */
  get jobs(): number {
    return this.options.limit.concurrency
  }

  /** How many findings a check goes past before it gives up. Those that are known must not hide a new one. */
  get mostFindings(): number {
    return MOST_FINDINGS + (this.options.gate?.size ?? 0)
  }

  /** Whether each way in which an allocation leaks has to be found. */
  get everyWay(): boolean {
    return Boolean(this.options.gate?.passesLeaks)
  }

  /** Builds the modules as a guest with these settings would have them, and gives their hooks. */
  async hooksFor(more: Settings): Promise<Hooks | undefined> {
    const settings = mergeSettings(this.settings, more)
    const build = (kernel: Kernel): ReturnType<typeof buildFor> => buildFor(kernel, settings, this.options)
    return (await onFittingKernel(this.kernel, settings, () => {}, build)).hooks
  }

  /** The same, with more in each guest. */
  with(settings: Settings): Guests {
    return new Guests(
      this.kernel,
      { ...this.options, defaults: mergeSettings(this.options.defaults, settings) },
      this.place,
    )
  }

  /** Runs a body as a scenario, with memory watched. */
  async run(title: string, body: Body): Promise<ScenarioResult> {
    const options = { ...this.options, adapt: audited, idleDevicesKnown: true }
    const { counters, ...result } = await options.limit(
      executeScenario,
      { ...this.place, title },
      body,
      options,
    )
    if (counters) options.onCounters?.(counters)
    return result
  }

  /** Lends a guest to work that judges it by itself, and keeps nothing of it. */
  lend<T>(settings: Settings, work: (vm: Guest) => Promise<T>): Promise<T> {
    const { limit, coverage, onCounters, onNote } = this.options
    return limit(async () => {
      let build: Build | undefined
      const vm = await launch(this.kernel, settings, {
        ...this.options,
        isolated: true,
        onBuild: (made) => (build = made),
      })
      try {
        const result = await work(vm)
        const lost = (error: unknown): void =>
          onNote?.(`the coverage of one guest is lost: ${errorMessage(error)}`)
        if (coverage && build && vm.session.usable) await fetchCounters(vm, build).then(onCounters, lost)
        return result
      } finally {
        await vm.session.release()
      }
    })
  }

  /** An empty directory among the results. */
  directoryFor(title: string, cause: string): string {
    const { kernel, options, place } = this
    return freshDirectory(options.results, title, [
      displayPath(place.file),
      cause,
      kernel.name,
      kernel.arch.name,
    ])
  }
}
