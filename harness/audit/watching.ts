import { readConfig } from '../kernel/config.js'
import type { Kernel } from '../kernel/kernel.js'
import { mergeSettings } from '../settings/merge.js'
import { unmetRequirement } from '../settings/requirements.js'
import type { Settings } from '../settings/settings.js'
import { hasRedZones } from './red-zones.js'
import { hasShadow } from './shadow.js'
import { memoryEvents } from './trace-buffer.js'

const FOR_LEAKS = [
  'CONFIG_SMP',
  'CONFIG_SLUB_DEBUG',
  'CONFIG_EVENT_TRACING',
  'CONFIG_KALLSYMS',
  'CONFIG_DEBUG_FS',
]

// ACPI's interpreter allocates so much that tracking it would stall the boot.
const TRACKED = 'slub_debug=FZPU;-,Acpi*'
const UNTRACKED = 'slub_debug=FZP;-,Acpi*'
// Each open and each load takes objects from these, and no module's bug lies in them.
const HURRIED = `${UNTRACKED},filp,names_cache,dentry,lsm_*,kernfs_*,inode_cache,vm_area_struct,maple_node,vmap_area`
const KASAN_POISON = 'slub_debug=P,kmalloc-*'

/** Why leaks cannot be looked for on this kernel, or nothing where they can. */
export function whyNoLeakCheck(kernel: Kernel): string | undefined {
  // The last resort is SLUB's own lists, which older kernels lack.
  const listed = hasRedZones(kernel) || hasShadow(kernel) ? [] : ['>=6.1']
  return unmetRequirement([...listed, ...FOR_LEAKS], kernel)
}

/**
 * Adds poison, by which memory that was never written is known, and on a stock kernel red zones.
 * With `tracked`, a report of damage also says who allocated the object. `hurried` leaves the kernel's busiest caches out.
 */
export function poisoning(
  settings: Settings,
  kernel: Kernel,
  how: 'tracked' | 'plain' | 'hurried',
): Settings {
  const stock = how === 'hurried' ? HURRIED : how === 'tracked' || !hasRedZones(kernel) ? TRACKED : UNTRACKED
  if (!readConfig(kernel).has('CONFIG_KASAN')) return withArguments(settings, [stock])
  return withArguments(settings, [hasShadow(kernel) ? KASAN_POISON : 'slub_debug=PU;-,Acpi*'])
}

/** Adds the boot arguments that watch memory. Set at boot, they are in the snapshot and cost a fork nothing. */
export function watchingMemory(settings: Settings, kernel: Kernel): Settings {
  const { cmdline = '' } = settings
  // KASAN does the work of red zones and poison.
  const slub = readConfig(kernel).has('CONFIG_KASAN') ? 'slub_debug=U;-,Acpi*' : TRACKED
  const events = memoryEvents(kernel).map((event) => event.replace('/', ':'))
  return withArguments(settings, [
    ...(hasShadow(kernel) || /slub_debug=(FZP|\w*U);-,Acpi\*/.test(cmdline) ? [] : [slub]),
    // Routing interrupts is the most of the interpreter's work.
    ...(kernel.arch.name === 'x86_64' ? ['acpi=noirq'] : []),
    ...(/(^|\s)trace_buf_size=/.test(cmdline) ? [] : ['trace_buf_size=16M']),
    `trace_event=${events.join(',')}`,
  ])
}

/** A guest for `kmodrig check` to look for leaks in. All its stages share this shape, and so a snapshot. */
export function audited(settings: Settings, kernel: Kernel): Settings {
  return watchingMemory(poisoning(settings, kernel, 'plain'), kernel)
}

function withArguments(settings: Settings, words: string[]): Settings {
  return mergeSettings(settings, { cmdline: words.join(' ') })
}
