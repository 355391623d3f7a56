import os from 'node:os'
import pLimit from 'p-limit'
import { callerDirectory } from '../host/call-site.js'
import { UsageError } from '../host/errors.js'
import type { BootOptions } from '../scenario/boot.js'
import { standaloneOptions } from '../scenario/run-options.js'
import { mergeSettings, resolveSettings } from '../settings/merge.js'
import { checkSettings } from '../settings/validate.js'
import type { GuestsOptions } from './guests.js'

export interface StandaloneOptions extends BootOptions {
  /** Guests at a time; one for each CPU where absent. */
  jobs?: number
}

/** Lays the options of a call of the API over the config file's. `named` are the modules of the call alone. */
export function standalone(caller: string, options: StandaloneOptions): GuestsOptions & { named?: string[] } {
  const { kernel, arch, kernelConfig, kernelSource, jobs, ...own } = options
  if (jobs !== undefined && !(Number.isInteger(jobs) && jobs > 0))
    throw new UsageError(`${caller}: jobs must be a whole number above 0, not ${jobs}`)
  const base = standaloneOptions()
  const settings = resolveSettings(checkSettings(own, caller), callerDirectory())
  const given = Object.entries({ kernel, arch, kernelConfig, kernelSource }).filter(([, value]) => value)
  return {
    ...base,
    request: { ...base.request, ...Object.fromEntries(given) },
    defaults: mergeSettings(base.defaults, settings),
    named: settings.modules,
    limit: pLimit(jobs ?? os.availableParallelism()),
    builds: new Map(),
  }
}
