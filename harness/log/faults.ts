import { CUT_HERE, DUMP, type FaultFormat, RULE, faultFormats } from './fault-formats.js'
import { isNoise } from './noise.js'
import { startsWithAny } from './regex.js'
import type { Fault, Line } from './types.js'

const ANY_TITLE = startsWithAny(...faultFormats.map((format) => format.title))
// A record holds about 1000 bytes, so the message of a WARN() is seldom more lines than this.
const MESSAGE_LINES = 100

/**
 * The kernel's reports among lines of the log or the console, in order and without overlap.
 * Lines from user space or the harness are never a report's first or last, but may lie within it.
 */
export function findFaults(lines: Line[]): Fault[] {
  const faults: Fault[] = []
  for (let index = 0; index < lines.length; index++) {
    const format = formatOf(lines[index]!)
    if (!format) continue
    const start = findStart(format, lines, index, faults.at(-1)?.end ?? 0)
    const { end, complete } = findEnd(format, lines, index)
    faults.push({ kind: format.kind, title: textOf(lines[index]!), start, end, complete })
    index = end - 1
  }
  return faults
}

function formatOf(line: Line): FaultFormat | undefined {
  if (!isKernel(line)) return undefined
  const text = textOf(line)
  if (!ANY_TITLE.test(text)) return undefined
  return faultFormats.find(({ title, level = 7 }) => (line.level ?? 0) <= level && title.test(text))
}

function findStart(
  { opening, before = [] }: FaultFormat,
  lines: Line[],
  title: number,
  floor: number,
): number {
  if (opening) {
    for (let index = title - 1; index >= Math.max(floor, title - MESSAGE_LINES); index--) {
      if (isKernel(lines[index]!) && opening.test(textOf(lines[index]!))) return index
    }
  }
  let start = title
  for (const shape of before) {
    let index = start - 1
    while (index >= floor && isBystander(lines[index]!)) index--
    if (index >= floor && shape.test(textOf(lines[index]!))) start = index
  }
  return start
}

function findEnd(format: FaultFormat, lines: Line[], title: number): Pick<Fault, 'end' | 'complete'> {
  const { until, inner, after, last } = format
  let end = title + 1
  let index = end
  for (; until; index++) {
    const line = lines[index]
    if (!line) return { end, complete: false }
    if (isBystander(line)) continue
    const text = textOf(line)
    const own = inner?.test(text)
    if (!own && formatOf(line)) return { end, complete: true }
    // Should the marker never come, the report ends at the last line that was surely part of it.
    const reached = until.test(text) && !opensReport(lines, index)
    if (reached || own || DUMP.test(text)) end = index + 1
    if (reached) break
  }

  for (index = end; after && index < lines.length; index++) {
    const line = lines[index]!
    if (isBystander(line) || CUT_HERE.test(textOf(line))) continue
    if (!after.test(textOf(line))) return { end, complete: true }
    // An empty line could as well open the next report, so it counts only once more of this one follows.
    if (textOf(line) !== '' || RULE.test(textOf(lines[end - 1]!))) end = index + 1
  }
  return {
    end,
    complete: !last || last.test(textOf(lines[end - 1]!)) || endsOldTrace(lines.slice(title, end)),
  }
}

/** Before Linux 5.16, x86 has no line that closes a trace. That of a system call stops after the user's registers. */
function endsOldTrace(report: Line[]): boolean {
  const has = (start: string): boolean => report.some(({ text }) => text.startsWith(start))
  return report.at(-1)!.text.startsWith('R13: ') && has('RIP: 0033:') && !has(' <TASK>')
}

/** A rule closes some reports and opens others. */
function opensReport(lines: Line[], index: number): boolean {
  const next = lines[index + 1]
  return next !== undefined && formatOf(next)?.before?.[0]?.test(textOf(lines[index]!)) === true
}

function isKernel(line: Line): boolean {
  return !line.action && !line.facility
}

/** A line that can turn up in the middle of a report without ending it. */
function isBystander(line: Line): boolean {
  return !isKernel(line) || isNoise(line)
}

function textOf(line: Line): string {
  return line.text.trimEnd()
}
