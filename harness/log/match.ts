import type { Expected } from './expected.js'
import { isFound, withPatternLimit } from './slow-patterns.js'
import type { Line } from './types.js'

/** `waiting` is no match yet, but one that more lines could still bring about. */
export type Verdict = 'match' | 'waiting' | 'mismatch'

/** Compares all of `actual` with all of `expected`, in order. */
export function match(expected: Expected[], actual: Line[]): Verdict {
  return withPatternLimit(() => compare(expected, actual))
}

function compare(expected: Expected[], actual: Line[]): Verdict {
  let next = runEnd(expected, 0)
  for (let index = 0; index < Math.min(next, actual.length); index++) {
    if (!matchesLine(expected[index]!, actual[index]!)) return 'mismatch'
  }
  if (actual.length < next) return 'waiting'
  if (next === expected.length) return actual.length === next ? 'match' : 'mismatch'

  // The earliest place for each run between two `...` leaves most room for the rest, so nothing is tried twice.
  let position = next
  while (next < expected.length) {
    const start = next + 1
    next = runEnd(expected, start)
    const from = next < expected.length ? position : Math.max(position, actual.length - (next - start))
    const found = findRun(expected.slice(start, next), actual, from)
    if (found < 0) return 'waiting'
    position = found + next - start
  }
  return 'match'
}

export function matchesLine(expected: Expected, line: Line): boolean {
  return (expected.level === undefined || expected.level === line.level) && matchesText(expected, line)
}

export function matchesText(expected: Expected, line: Line): boolean {
  if (!expected.action !== !line.action) return false
  const text = line.text.trimEnd()
  return expected.pattern ? isFound(expected.pattern, text, expected) : expected.text === text
}

/** The index of the first `...` from `start` on, or the length. */
export function runEnd(expected: Expected[], start: number): number {
  let end = start
  while (end < expected.length && !expected[end]!.any) end++
  return end
}

/** The first place from `from` on where consecutive lines match `run`, or -1. */
export function findRun(run: Expected[], actual: Line[], from: number): number {
  // Patterns rule out Knuth-Morris-Pratt. But in a repetitive log, the expected line or the actual line that
  // spoilt one place nearly always spoils the next, so those two are tried first.
  let badExpected = 0
  let badActual = -1
  for (let start = from; start + run.length <= actual.length; start++) {
    if (badActual >= start && !matchesLine(run[badActual - start]!, actual[badActual]!)) continue
    if (badExpected > 0 && !matchesLine(run[badExpected]!, actual[start + badExpected]!)) continue
    let index = 0
    while (index < run.length && matchesLine(run[index]!, actual[start + index]!)) index++
    if (index === run.length) return start
    badExpected = index
    badActual = start + index
  }
  return -1
}

/** The first expected line that has not come, where the verdict is `waiting`. */
export function firstAwaited(expected: Expected[], actual: Line[]): Expected | undefined {
  let [low, high] = [0, expected.length]
  while (low < high) {
    const middle = (low + high) >> 1
    const begun = match([...expected.slice(0, middle + 1), { source: '...', any: true }], actual) === 'match'
    if (begun) low = middle + 1
    else high = middle
  }
  // All of them have come, but other lines followed the last.
  return expected[low] ?? expected.at(-1)
}
