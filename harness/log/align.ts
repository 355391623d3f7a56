import type { Expected } from './expected.js'
import { matchesText } from './match.js'
import { pairLines } from './pairs.js'
import { withPatternLimit } from './slow-patterns.js'
import type { Line } from './types.js'

/** An expected line that holds, and how many actual lines it covers: one, or any number for `...`. */
export interface Kept {
  kept: Expected
  covers: number
}

/** Expected lines that did not come, and the actual lines in their place. One side may be empty. */
export interface Change {
  removed: Expected[]
  added: Line[]
}

export type Edit = Kept | Change

// How much of a line must be the same for it to count as a changed form of another.
const ALIKE = 0.6
const LIKENESS_BUDGET = 2_000_000

/** The edits that make `expected` match `actual`, in order. Diffs show them, and `--update` applies them. */
export function align(expected: Expected[], actual: Line[]): Edit[] {
  return withPatternLimit(() => findEdits(expected, actual))
}

function findEdits(expected: Expected[], actual: Line[]): Edit[] {
  const pairs = pairLines(expected, actual)
  const edits: Edit[] = []
  const budget = { left: LIKENESS_BUDGET }
  let [e, a] = [0, 0]
  for (let index = 0; index <= expected.length; index++) {
    const paired = pairs[index] ?? actual.length
    if (paired < 0) continue
    if (e < index || a < paired) fillGap(edits, expected.slice(e, index), actual.slice(a, paired), budget)
    if (index < expected.length) edits.push({ kept: expected[index]!, covers: 1 })
    e = index + 1
    a = paired + 1
  }
  return edits
}

/** Whether these lines assert levels; nothing where there is no line to tell by. */
export function usesLevels(expected: Expected[]): boolean | undefined {
  if (expected.some((item) => item.level !== undefined)) return true
  return expected.some((item) => !item.any && !item.action) ? false : undefined
}

/**
 * Explains what lies between two pairs. A `...` there could cover every actual line, but then a line that only
 * changed would seem to have gone, and an update would drop its assertion. So its likeness is looked for.
 */
function fillGap(edits: Edit[], items: Expected[], lines: Line[], budget: { left: number }): void {
  const lastAny = items.findLastIndex((item) => item.any)
  if (lastAny < 0) return void edits.push({ removed: items, added: lines })

  let position = 0
  // The latest `...`, for as long as no actual line has been placed after it.
  let open: Kept | undefined
  for (const [index, item] of items.entries()) {
    if (item.any) {
      edits.push((open = { kept: item, covers: 0 }))
      continue
    }
    // After the last `...`, each line must be followed by the rest, so it has one place only.
    const from = index > lastAny ? Math.max(position, lines.length - (items.length - index)) : position
    const to = Math.min(lines.length, open && index < lastAny ? from + Math.max(budget.left, 1) : from + 1)
    budget.left -= to - from
    const found = index > lastAny && !open ? position : mostAlike(item, lines, from, to)
    const line = lines[found]
    if (line) {
      if (open) open.covers = found - position
      open = undefined
      position = found + 1
    }
    addChange(edits, item, line)
  }
  if (open) open.covers = lines.length - position
}

function addChange(edits: Edit[], removed: Expected, added: Line | undefined): void {
  let change = edits.at(-1)
  if (!change || 'kept' in change) edits.push((change = { removed: [], added: [] }))
  change.removed.push(removed)
  if (added) change.added.push(added)
}

function mostAlike(item: Expected, lines: Line[], from: number, to: number): number {
  const text = item.text ?? item.source.replace(/^<\d> /, '').replace(/\{\{.*?\}\}+/g, '')
  let [best, bestScore] = [-1, ALIKE]
  for (let index = from; index < to; index++) {
    const line = lines[index]!
    const score = matchesText(item, line) ? 2 : likeness(text, line.text.trimEnd())
    if (score > bestScore) [best, bestScore] = [index, score]
  }
  return best
}

/** The share of two texts that lies in their common beginning and end. */
function likeness(left: string, right: string): number {
  const shorter = Math.min(left.length, right.length)
  let [head, tail] = [0, 0]
  while (head < shorter && left[head] === right[head]) head++
  while (head + tail < shorter && left.at(-1 - tail) === right.at(-1 - tail)) tail++
  return (2 * (head + tail)) / (left.length + right.length)
}
