import { whyNoLeakCheck } from '../../../audit/watching.js'
import type { Kernel } from '../../../kernel/kernel.js'
import { unmetRequirement } from '../../../settings/requirements.js'
import type { Sight } from '../../sight.js'

const FOR_SWEEPS = [
  'CONFIG_FAILSLAB',
  'CONFIG_FAIL_PAGE_ALLOC',
  'CONFIG_FAULT_INJECTION_DEBUG_FS',
  'CONFIG_FAULT_INJECTION_STACKTRACE_FILTER',
]

/** Why the kernel cannot fail allocations by itself, or nothing where it can. */
export function whyNoInjection(kernel: Kernel): string | undefined {
  return unmetRequirement(FOR_SWEEPS, kernel) ?? whyNoLeakCheck(kernel)
}

/** Why nothing can be made to fail, or nothing where something can. */
export function whyNoSweep(kernel: Kernel, { hooks, gaps }: Sight): string | undefined {
  const reason = hooks ? undefined : whyNoInjection(kernel)
  return reason && `${gaps[0]?.message}, and without them the sweep ${reason}`
}

/** Whether the guest's `syscall` program can make a call's allocations and user copies fail. */
export function canFailCalls(kernel: Kernel): boolean {
  return !unmetRequirement(['CONFIG_FAILSLAB', 'CONFIG_FAULT_INJECTION_DEBUG_FS'], kernel)
}
