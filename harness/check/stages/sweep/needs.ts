import { whyNoLeakCheck } from '../../../audit/watching.js'
import type { Kernel } from '../../../kernel/kernel.js'
import { unmetRequirement } from '../../../settings/requirements.js'

const FOR_SWEEPS = [
  'CONFIG_FAILSLAB',
  'CONFIG_FAIL_PAGE_ALLOC',
  'CONFIG_FAULT_INJECTION_DEBUG_FS',
  'CONFIG_FAULT_INJECTION_STACKTRACE_FILTER',
]

/** Why allocations cannot be made to fail on this kernel, or nothing where they can. */
export function whyNoSweep(kernel: Kernel): string | undefined {
  const reason = unmetRequirement(FOR_SWEEPS, kernel) ?? whyNoLeakCheck(kernel)
  return reason && `the sweep ${reason}; use the kernel 6.12-debug`
}

/** Whether the guest's `syscall` program can make a call's allocations and user copies fail. */
export function canFailCalls(kernel: Kernel): boolean {
  return !unmetRequirement(['CONFIG_FAILSLAB', 'CONFIG_FAULT_INJECTION_DEBUG_FS'], kernel)
}
