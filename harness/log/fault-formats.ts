import { startsWithAny } from './regex.js'
import type { FaultKind } from './types.js'

/** How the kernel prints one sort of report. In order: `opening` or `before`, `title`, `until`, `after`. */
export interface FaultFormat {
  kind: FaultKind
  title: RegExp
  /** The least severe level at which the title counts, where its words alone could be a module's. */
  level?: number
  /** A line that opens the report, with free text between it and the title. */
  opening?: RegExp
  /** The lines that can stand right above, nearest first. Each is optional. */
  before?: RegExp[]
  /** Everything up to this line is part of the report. */
  until?: RegExp
  /** A title that does not start a new report while `until` is still to come. */
  inner?: RegExp
  /** From then on, the report goes on for as long as its lines look like this. */
  after?: RegExp
  /** What the last line looks like, where `until` is not the end. */
  last?: RegExp
}

export const CUT_HERE = /^-{12}\[ cut here \]-{12}$/
const END_TRACE = /^---\[ end trace (?:[0-9a-f]{16} )?\]---$/
const CALL_TRACE = /^Call [Tt]race:$/
export const RULE = /^={20,}$/
const BLANK = /^$/

const REGISTERS = startsWithAny(
  /RIP: [0-9a-f]{4}:|RSP: [0-9a-f]{4}:|Code: (?:[0-9a-f<(]{2}|Unable to access|Bad RIP)/,
  /(?:R[ABD][XP]|R\d\d|[FC]S|CR2|DR[03]|PKRU): +[0-9a-f]{4}/,
  /pstate: [0-9a-f]{8} |(?:pc|lr|sp) : \S|pmr(?:_save)?: [0-9a-f]{8}|x\d[\d ]: [0-9a-f]{16}/,
)
const STACK = startsWithAny(
  /\s+(?:\? )?(?:[\w.$]+\+0x[0-9a-f]+\/0x[0-9a-f]+(?: \[.+\])?(?: \([A-Z]+\))?|0x[0-9a-f]+)$/,
  / <\/?(?:TASK|IRQ|SOFTIRQ|NMI|ENTRY_TRAMPOLINE|#[A-Z]+\d?)>$/,
  REGISTERS,
)
// x86 closes a trace. arm64 just stops at the function through which the task entered the kernel.
const STACK_END = /^ (?:<\/TASK>$|(?:el0t_(?:64|32)_\w+|ret_from_fork|__(?:primary|secondary)_switched)\+)/
const LOCKS = startsWithAny(
  /(?:no|\d+) locks? held by .+\/\d+[.:]$| #\d+: +[0-9a-f]{8,} \(/,
  /INFO: lockdep is turned off\.$/,
)

/** What dump_stack(), show_regs() and their like print. */
export const DUMP = startsWithAny(
  /CPU: \d+ (?:UID: \d+ )?PID: \d+ Comm: |Tainted: \[|Hardware name: |Workqueue: |Modules linked in:/,
  /task:.+ state:[A-Z]|irq event stamp: \d+$|(?:hard|soft)irqs last +(?:en|dis)abled at \(/,
  /Sending NMI from CPU \d+ to CPUs |NMI backtrace for cpu \d+|Task dump for CPU \d+:$/,
  CALL_TRACE,
  STACK,
  LOCKS,
)

// The numbered line of die(). From 6.10 on, x86 starts it with "Oops: " whatever the trap.
const DIE = startsWithAny(
  /(?:Oops|Internal error|general protection fault|invalid opcode|divide error|int3)\b.* \[#\d+\]/,
  /[^:]+: [0-9a-f]{4} \[#\d+\] (?:PREEMPT|SMP|DEBUG_PAGEALLOC|KASAN|(?:NO)?PTI)/,
)
const death = {
  until: END_TRACE,
  inner: DIE,
  // x86 repeats the registers after the end marker, and then the task is killed.
  after: startsWithAny(
    REGISTERS,
    /note: .+\[\d+\] exited with (?:irqs disabled|preempt_count \d+)$/,
    /Fixing recursive fault but reboot is needed!$/,
  ),
}
const oneTrace = { until: CALL_TRACE, after: STACK, last: STACK_END }
const PANIC_END = /^(?:Kernel Offset: |Memory Limit: |Rebooting in \d+ seconds|---\[ end Kernel panic )/

/** The first row whose title matches decides. */
export const faultFormats: readonly FaultFormat[] = [
  {
    kind: 'panic',
    title: /^Kernel panic - not syncing: /,
    // With panic=-1 there is no end marker: the lines about the kernel's layout come last.
    until: PANIC_END,
    after: startsWithAny(PANIC_END, /PHYS_OFFSET: |CPU features: /),
  },
  {
    kind: 'bug',
    title: /^[Kk]ernel BUG at .+(?::\d+!| \[verbose debug info unavailable\])$/,
    // The checks that end in BUG() say why first.
    before: [
      CUT_HERE,
      /^(?:list_(?:add|del) (?:corruption|double add)|usercopy: Kernel |detected buffer overflow |skbuff: skb_)/,
      /^ (?:slab \S+ start |(?:non-paged|non-slab\/vmalloc|vmalloc) memory$|(?:NULL|zero-size) pointer$)/,
    ],
    ...death,
  },
  {
    kind: 'oops',
    title: startsWithAny(
      /BUG: (?:kernel NULL pointer dereference, address|unable to handle page fault for address): /,
      /BUG: (?:\S+ )?stack guard page was hit at /,
      /Unable to handle kernel .+ at virtual address [0-9a-f]+$/,
      DIE,
    ),
    before: [/^(?:kernel tried to execute NX-protected page|unable to execute userspace code) /],
    ...death,
  },
  {
    kind: 'warning',
    title: /^WARNING: (?:CPU: \d+ PID: \d+ at |.*at \S+.*, CPU#\d+: )/,
    opening: CUT_HERE,
    until: END_TRACE,
  },
  { kind: 'kasan', title: /^BUG: KASAN: /, before: [RULE], until: RULE },
  { kind: 'kfence', title: /^BUG: KFENCE: /, before: [RULE], until: RULE },
  {
    kind: 'ubsan',
    title: /^UBSAN: .+ in \S/,
    // 6.1 frames the report with rules, and 6.12 as it does a warning.
    before: [startsWithAny(RULE, CUT_HERE)],
    until: startsWithAny(RULE, END_TRACE),
  },
  {
    kind: 'slab',
    title: /^BUG \S+ \((?:Not tainted|Tainted: [^)]*)\): /,
    before: [RULE, /^\[[\w ]+ overwritten\] 0x/],
    after: startsWithAny(
      /-{20,}$|$/,
      // Linux 5.10 starts these with "INFO: ".
      /(?:INFO: )?(?:0x\S+-0x\S+ @offset=|(?:Allocated|Freed) in \S+.* age=|(?:Slab|Object|Invalid pointer) 0x)/,
      /(?:Redzone|Object|Padding|Bytes b4) +\S+: [0-9a-f]{2} |FIX \S+: |object allocation\/free stack trace/,
      // Later stable kernels print the stack through WARN(), as kmem_cache_destroy() does for a cache in use.
      /WARNING: (?:CPU: \d+ PID: \d+ at )?mm\/sl(?:ub|ab_common)\.c:/,
      /kmem_cache_destroy \S+: Slab cache still has /,
      END_TRACE,
      DUMP,
    ),
    last: startsWithAny(/FIX /, END_TRACE, STACK_END),
  },
  {
    kind: 'lockdep',
    title: /^WARNING: lock held when returning to user space!$/,
    before: [RULE, BLANK],
    until: /^.+\/\d+ is leaving the kernel with locks still held!$/,
    after: LOCKS,
  },
  {
    kind: 'lockdep',
    title: startsWithAny(
      /WARNING: possible (?:circular locking dependency|recursive locking|irq lock inversion dependency) detected$/,
      /WARNING: (?:\S+-safe -> \S+-unsafe lock order detected|inconsistent lock state|suspicious RCU usage)$/,
      /WARNING: (?:bad (?:unlock balance|contention) detected!|held lock freed!|.+\/\d+ still has locks held!)$/,
      /WARNING: (?:Nested lock was not taken|chain_key collision)$/,
      /\[ BUG: Invalid wait context \]$|INFO: trying to register non-static key\.$/,
      /BUG: (?:MAX_(?:LOCK|STACK_TRACE)\w+ too low!|looking up invalid subclass: \d+)$/,
    ),
    before: [RULE, BLANK],
    ...oneTrace,
  },
  {
    kind: 'atomic-sleep',
    title: /^BUG: (?:sleeping function called from invalid context at|scheduling while atomic:) /,
    ...oneTrace,
  },
  {
    kind: 'hung-task',
    title: /^INFO: task .+:\d+ blocked (?:in I\/O wait )?for more than \d+ seconds\.$/,
    ...oneTrace,
    after: startsWithAny(
      /Future hung task reports are suppressed|Showing all locks held in the system:$|={45}$|$/,
      // Newer kernels go on to the task that holds the lock.
      /INFO: task .+:\d+ (?:is |<\w+> )?blocked on an? (?:mutex|semaphore|rw-semaphore)\b|task:.+ state:[A-Z]/,
      CALL_TRACE,
      STACK,
      LOCKS,
    ),
    last: startsWithAny(STACK_END, /Future hung task |INFO: lockdep |INFO: task .+ is not found\.$|$/),
  },
  {
    kind: 'lockup',
    title:
      /^(?:(?:NMI )?watchdog: )?(?:BUG: soft lockup - CPU#\d+ stuck|(?:CPU\d+: )?Watchdog detected hard LOCKUP on cpu)/,
    ...oneTrace,
  },
  {
    kind: 'lockup',
    title: /^BUG: workqueue lockup - pool/,
    after: startsWithAny(
      /Showing (?:busy workqueues and worker pools|backtraces of .+):$|workqueue \S+: flags=0x/,
      / {2}pwq \d+: | {4}(?:in-flight|pending|inactive): |pool \d+:(?:$| cpus=)/,
      DUMP,
    ),
  },
  {
    kind: 'rcu-stall',
    title: /^(?:rcu: )?INFO: rcu_\w+ (?:self-)?detected (?:expedited )?stalls? on /,
    after: startsWithAny(/rcu: (?!INFO: rcu_)|\t\((?:t=|detected by )\d/, DUMP),
    last: STACK_END,
  },
  {
    // Everything else that the kernel calls a bug: a bad page, a bad spinlock, a leaked preempt count, ...
    kind: 'bug',
    title: /^BUG: /,
    level: 3,
    after: startsWithAny(
      / lock: \S+.*, \.magic: |caller is \S+| +last function: /,
      /(?:page|head):.*(?:refcount|order):|(?:\w+ )?flags: 0x|raw: [0-9a-f]{16} |head: [0-9a-f]{16} /,
      /page_type: |memcg:[0-9a-f]|aops:|page dumped because: |addr:[0-9a-f]+ vm_flags:|file:.* fault:/,
      DUMP,
    ),
  },
]
