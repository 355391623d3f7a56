// What the kernel says of any suspend. It has durations, and its wording changes from one version to the next.
import { startsWithAny } from './regex.js'
import type { Line } from './types.js'

/** images/agent/sleep.c logs these around the suspend. */
export const SUSPEND_BEGINS = 'kmodrig: suspend begins'
export const SUSPEND_ENDS = 'kmodrig: suspend ends'

const ELAPSED = /\(elapsed [\d.]+ seconds\)/.source

const CHATTER = startsWithAny(
  /PM: suspend (?:entry \(s2idle\)|exit|debug: Waiting for 0 second\(s\)\.)$/,
  /PM: (?:suspend|resume) devices took [\d.]+ seconds$/,
  /Filesystems sync: [\d.]+ seconds$/,
  new RegExp(
    `Freezing (?:user space processes|remaining freezable tasks)(?: completed ${ELAPSED}| \\.\\.\\.(?: ${ELAPSED}(?: done\\.)?)?)?$`,
  ),
  /OOM killer (?:dis|en)abled\.$/,
  /Restarting tasks(?: \.\.\.(?: done\.)?|: Starting|: Done)$/,
  // The rest of a line that another message has cut in two.
  new RegExp(`(?:${ELAPSED}|${ELAPSED} done\\.|done\\.)$`),
  /printk: Suspending console\(s\) \(use no_console_suspend to debug\)$/,

  // Where a callback fails. The line that names the device and the error stays.
  /PM: (?:Some devices failed to suspend, or early wake event detected|(?:late|noirq) suspend of devices failed)$/,
  /(?:.+: )?PM: \w+\(\): \S+(?: \[\w+\])? returns -\d+$/,

  // The devices of the machine itself.
  /serial [\d:]+: (?:disabled|activated)$/,
  /ACPI: EC: interrupt (?:un)?blocked$/,
  /virtio_blk virtio\d+: \d+\/\d+\/\d+ default\/read\/poll queues$/,
  /usb usb\d+: root hub lost power or was reset$/,
)

export function isSuspendMark({ facility, text }: Line): boolean {
  return facility === 15 && (text === SUSPEND_BEGINS || text === SUSPEND_ENDS)
}

/** Whether a line within a suspend is worded as one of those that any suspend brings. */
export function isSuspendChatter(line: Line): boolean {
  return !line.action && !line.facility && CHATTER.test(line.text.trimEnd())
}
