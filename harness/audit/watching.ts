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

// ACPI's interpreter allocates so much that tracking it would stall the boot.
const STOCK_CHECKS = 'slub_debug=FZPU;-,Acpi*'
const KASAN_POISON = 'slub_debug=P,kmalloc-*'

/** Why leaks cannot be looked for on this kernel, or nothing where they can. */
export function whyNoLeakCheck(kernel: Kernel): string | undefined {
  return unmetRequirement(FOR_LEAKS, kernel)
}

/** Adds poison, by which memory that was never written is known. On a stock kernel, red zones and tracking too. */
export function poisoning(settings: Settings, kernel: Kernel): Settings {
  if (!readConfig(kernel).has('CONFIG_KASAN')) return withArguments(settings, [STOCK_CHECKS])
  return withArguments(settings, [hasShadow(kernel) ? KASAN_POISON : 'slub_debug=PU;-,Acpi*'])
}

/** Adds the boot arguments that watch memory. Set at boot, they are in the snapshot and cost a fork nothing. */
export function watchingMemory(settings: Settings, kernel: Kernel): Settings {
  const { cmdline = '' } = settings
  // KASAN does the work of red zones and poison.
  const slub = readConfig(kernel).has('CONFIG_KASAN') ? 'slub_debug=U;-,Acpi*' : STOCK_CHECKS
  return withArguments(settings, [
    ...(hasShadow(kernel) || /slub_debug=\w*U;-,Acpi\*/.test(cmdline) ? [] : [slub]),
    // Routing interrupts is the most of the interpreter's work.
    ...(kernel.arch.name === 'x86_64' ? ['acpi=noirq'] : []),
    ...(/(^|\s)trace_buf_size=/.test(cmdline) ? [] : ['trace_buf_size=16M']),
    `trace_event=${EVENTS.map((event) => event.replace('/', ':')).join(',')}`,
  ])
}

function withArguments(settings: Settings, words: string[]): Settings {
  return mergeSettings(settings, { cmdline: words.join(' ') })
}
