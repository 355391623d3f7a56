import { readConfig } from '../kernel/config.js'
import type { Kernel } from '../kernel/kernel.js'
import { mergeSettings } from '../settings/merge.js'
import { unmetRequirement } from '../settings/requirements.js'
import type { Settings } from '../settings/settings.js'
import { hasShadow } from './shadow.js'
import { EVENTS } from './trace-buffer.js'

const FOR_LEAKS = [
  '>=6.1',
  'CONFIG_SMP',
  'CONFIG_SLUB_DEBUG',
  'CONFIG_EVENT_TRACING',
  'CONFIG_KALLSYMS',
  'CONFIG_DEBUG_FS',
]
const FOR_SWEEPS = [
  'CONFIG_FAILSLAB',
  'CONFIG_FAIL_PAGE_ALLOC',
  'CONFIG_FAULT_INJECTION_DEBUG_FS',
  'CONFIG_FAULT_INJECTION_STACKTRACE_FILTER',
]

/** Why leaks cannot be looked for on this kernel, or nothing where they can. */
export function whyNoLeakCheck(kernel: Kernel): string | undefined {
  return unmetRequirement(FOR_LEAKS, kernel)
}

/** Why allocations cannot be made to fail on this kernel, or nothing where they can. */
export function whyNoSweep(kernel: Kernel): string | undefined {
  const reason = unmetRequirement([...FOR_SWEEPS, ...FOR_LEAKS], kernel)
  return reason && `the sweep ${reason}; use the kernel 6.12-debug`
}

/** Adds the boot arguments that watch memory. Set at boot, they are in the snapshot and cost a fork nothing. */
export function watchingMemory(settings: Settings, kernel: Kernel): Settings {
  // KASAN does the work of red zones and poison.
  const slub = `slub_debug=${readConfig(kernel).has('CONFIG_KASAN') ? 'U' : 'FZPU'};-,Acpi*`
  // ACPI's interpreter allocates so much, above all to route interrupts, that tracking it would stall the boot.
  const acpi = kernel.arch.name === 'x86_64' ? ['acpi=noirq'] : []
  const size = /(^|\s)trace_buf_size=/.test(settings.cmdline ?? '') ? [] : ['trace_buf_size=16M']
  const events = `trace_event=${EVENTS.map((event) => event.replace('/', ':')).join(',')}`
  return mergeSettings(settings, {
    cmdline: [...(hasShadow(kernel) ? [] : [slub]), ...acpi, ...size, events].join(' '),
  })
}
