import { readConfig } from '../kernel/config.js'
import type { Kernel } from '../kernel/kernel.js'

/** Why no race can be run on a kernel. Where timers and spinlocks belong to threads, a held one stalls RCU. */
export function whyNoRaces(kernel: Kernel): string | undefined {
  return readConfig(kernel).has('CONFIG_PREEMPT_RT') ? 'no task can be held on a real-time kernel' : undefined
}
