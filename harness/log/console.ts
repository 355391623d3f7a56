import type { Line } from './types.js'

const PRIORITY = /^<(\d{1,4})>/
// The time, the caller (CONFIG_PRINTK_CALLER), or both. The caller is always six columns or more.
const STAMP = /^(?=\[)(?:\[ *(\d+\.\d{6})\])?(?:\[(?=[^\]]{6}) *[TC]\d+\])?(?: |$)/
const KERNEL_LINE = /<\d{1,4}>\[ *\d+\.\d{6}\]/

/** Reads whole lines of the serial port of a kernel that was booted with `console_msg_format=syslog`. */
export function parseConsole(text: string): Line[] {
  const rows = text.split('\n')
  if (rows.at(-1) === '') rows.pop()
  return rows.flatMap((row) => {
    const line = row.endsWith('\r') ? row.slice(0, -1) : row
    // The kernel does not wait for a program that writes to the console to finish its line.
    const start = PRIORITY.test(line) ? 0 : line.search(KERNEL_LINE)
    return start > 0 ? [{ text: line.slice(0, start) }, parseLine(line.slice(start))] : parseLine(line)
  })
}

/** Takes off the `[    1.234567] ` that the kernel puts before a line. */
export function stripTimestamp(text: string): string {
  return text.replace(STAMP, '')
}

function parseLine(row: string): Line {
  const priority = PRIORITY.exec(row)
  const rest = row.slice(priority?.[0].length)
  const stamp = STAMP.exec(rest)
  const line: Line = { text: rest.slice(stamp?.[0].length) }
  if (priority) {
    line.level = Number(priority[1]) & 7
    line.facility = Number(priority[1]) >> 3
  }
  if (stamp?.[1]) line.time = Number(stamp[1])
  return line
}
