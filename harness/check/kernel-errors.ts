// What the kernel says of a module, short of a fault. Nothing here does I/O.
import type { Line } from '../log/types.js'
import { isPrintedBy } from '../inspect/strings.js'

export interface KernelError {
  text: string
  /** The same however often, and with whatever numbers, the kernel says it. */
  key: string
  /** Set where the words say that the module is wrong. It matches the functions whose call may be the cause. */
  blames?: RegExp
}

const KERN_ERR = 3
const NO_CALL = /^$/

/** What the kernel prints only for a mistake in the code that called it, and what that code will have called. */
const BLAMES: [words: RegExp, callee: RegExp][] = [
  [/^do_init_module: '.*'->init suspiciously returned/, /^init_module$/],
  [
    /^(sysctl table check failed|sysctl duplicate entry|failed when register_sysctl)/,
    /register_(net_)?sysctl/,
  ],
  [/^sysfs: cannot create duplicate filename/, /^(sysfs_create_|device_(create|add|register)|kobject_.*add)/],
  [/^debugfs: .*(already present!|already exists in)/, /^debugfs_create_/],
  [/tried to init an initialized object|does not have a release\(\) function/, /^kobject_init/],
  [/^CHRDEV ".*" (major|minor range) requested/, /register_chrdev|alloc_chrdev/],
  [/^Error: Driver '.*' is already registered/, /driver_register|register_driver/],
  [/^genirq: Threaded irq requested with handler=NULL and !ONESHOT/, /request_threaded_irq/],
  [/^Trying to free nonexistent resource/, /release_region/],
  [/^iounmap: bad address/, /^iounmap/],
  [/^softirq: huh, entered softirq/, NO_CALL],
  [/^VFS: Busy inodes after unmount/, NO_CALL],
]

// The kernel's answers to what we chose to be wrong: an MTU, an option of a mount, or a table. And a busy device may refuse a suspend.
const PROVOKED =
  /: (mtu (greater|less) than device|Invalid MTU |Unknown parameter '|(Bad|Unexpected) value for '|Can't open blockdev)|(failed to suspend\w*( \w+)?: error|not prepared for power transition: code) -16$|^device-mapper: (table|ioctl|core): /

/** The kernel's own error lines, once each. `formats` are the modules' strings: what they print is their own affair. */
export function findKernelErrors(lines: Line[], formats: string[]): KernelError[] {
  const found = new Map<string, KernelError | undefined>()
  for (const [index, { text, level, facility, action }] of lines.entries()) {
    const key = text.replace(/\b(0x)?[0-9a-f]{6,}\b|\d+/g, '')
    if (action || facility || level === undefined || text.trim() === '' || found.has(key)) continue
    const blames = BLAMES.find(([words]) => words.test(text))?.[1]
    const isOwn = (): boolean => recordUpTo(lines, index).some((line) => isPrintedBy(formats, line.text))
    const counts = (blames || level <= KERN_ERR) && !PROVOKED.test(text) && !isOwn()
    found.set(key, counts ? { text, key, blames } : undefined)
  }
  return [...found.values()].filter((error) => error !== undefined)
}

/** A message that quotes its input can have several lines. They have one time, and only the first fits the format. */
function recordUpTo(lines: Line[], index: number): Line[] {
  const { time, level } = lines[index]!
  let start = index
  while (time !== undefined && lines[start - 1]?.time === time && lines[start - 1]!.level === level) start--
  return lines.slice(start, index + 1)
}
