import { type Edit, align, usesLevels } from './align.js'
import { type Expected, type Stream, formatLine, withMarker } from './expected.js'
import { visible } from './pattern.js'
import type { Line } from './types.js'

export interface Difference {
  /** Empty where the lines match. */
  diff: string
  /** The transcript's line at the first difference, where an expected line is near enough to tell. */
  line?: number
}

const CONTEXT = 3
const MOST_SWALLOWED = 12

/** A unified diff in transcript notation. A pattern or a `...` that matches is context. */
export async function diffLines(
  expected: Expected[],
  actual: Line[],
  stream: Stream,
  labels: { file?: string } = {},
): Promise<Difference> {
  const edits = align(expected, actual)
  const hunks = findHunks(edits)
  if (hunks.length === 0) return { diff: '' }

  const levels = usesLevels(expected) ?? stream === 'log'
  const rows = [`--- expected${labels.file ? ` (${visible(labels.file)})` : ''}`, '+++ actual']
  let [done, e, a] = [0, 0, 0]
  for (const [start, end] of hunks) {
    const [expectedBefore, actualBefore] = countLines(edits.slice(done, start))
    const hunk = edits.slice(start, end)
    const [expectedCount, actualCount] = countLines(hunk)
    e += expectedBefore
    a += actualBefore
    const left = expectedCount ? (expected[e]!.line ?? e + 1) : e
    rows.push(`@@ -${left},${expectedCount} +${actualCount ? a + 1 : a},${actualCount} @@`)
    for (const edit of hunk) {
      addRows(rows, edit, stream, levels)
      const [, count] = countLines([edit])
      if ('kept' in edit && edit.kept.any) rows.push(...swallowed(actual.slice(a, a + count), stream, levels))
      a += count
    }
    e += expectedCount
    done = end
  }

  const first = edits.findIndex((edit) => !('kept' in edit))
  const line = (expected[first] ?? expected.at(-1))?.line
  return line === undefined ? { diff: rows.join('\n') } : { diff: rows.join('\n'), line }
}

/** The ranges of edits to show: each change with its context, joined where they touch. */
function findHunks(edits: Edit[]): [number, number][] {
  const hunks: [number, number][] = []
  for (const [index, edit] of edits.entries()) {
    if ('kept' in edit) continue
    const last = hunks.at(-1)
    if (last && index - CONTEXT <= last[1]) last[1] = index + 1 + CONTEXT
    else hunks.push([Math.max(0, index - CONTEXT), index + 1 + CONTEXT])
  }
  return hunks
}

function countLines(edits: Edit[]): [expected: number, actual: number] {
  let [expected, actual] = [0, 0]
  for (const edit of edits) {
    expected += 'kept' in edit ? 1 : edit.removed.length
    actual += 'kept' in edit ? edit.covers : edit.added.length
  }
  return [expected, actual]
}

function addRows(rows: string[], edit: Edit, stream: Stream, levels: boolean): void {
  const written = (item: Expected): string => withMarker(visible(item.source), stream)
  if ('kept' in edit) return void rows.push(` ${written(edit.kept)}`)
  const withLevel = usesLevels(edit.removed) ?? levels
  for (const item of edit.removed) rows.push(`-${written(item)}`)
  for (const line of edit.added) rows.push(`+${withMarker(formatLine(line, stream, withLevel), stream)}`)
}

/** What a `...` stands for. A backslash starts a remark in a unified diff. */
function swallowed(lines: Line[], stream: Stream, levels: boolean): string[] {
  const written = (some: Line[]): string[] =>
    some.map((line) => `\\ ${withMarker(formatLine(line, stream, levels), stream)}`)
  if (lines.length <= MOST_SWALLOWED) return written(lines)
  const half = MOST_SWALLOWED / 2
  return [
    ...written(lines.slice(0, half)),
    `\\ (${lines.length - MOST_SWALLOWED} more lines)`,
    ...written(lines.slice(-half)),
  ]
}
