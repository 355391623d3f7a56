import path from 'node:path'
import type { GdbOptions } from '../guest/debugger.js'
import type { KernelRequest } from '../kernel/kernel.js'
import { loadConfig, type Config } from '../settings/config.js'
import type { Settings } from '../settings/settings.js'

/** How to run scenarios on one kernel. It is plain JSON, since it also goes to the process of each test file. */
export interface RunOptions {
  request: KernelRequest
  /** What each scenario's own settings are laid over. */
  defaults: Settings
  /** Where a failed scenario's files are kept. */
  results: string
  /** Counts from 1 under `--repeat`. */
  round?: number
  /** Build the modules for gcov, and bring back each guest's counters. */
  coverage?: boolean
  gdb?: GdbOptions
}

export const RESULTS_DIRECTORY = 'kmodrig-results'

/** The options for a test file that was started by tap or node, not by `kmodrig test`. */
export function standaloneOptions(): RunOptions {
  const config = loadConfig()
  return {
    request: requestFromEnvironment(config),
    defaults: config.settings,
    results: path.resolve(RESULTS_DIRECTORY),
  }
}

export function requestFromEnvironment({ kernels, arch, kernelConfig, kernelSource }: Config): KernelRequest {
  const { KMODRIG_KERNEL, KMODRIG_ARCH } = process.env
  return { kernel: KMODRIG_KERNEL || kernels?.[0], arch: KMODRIG_ARCH || arch, kernelConfig, kernelSource }
}
