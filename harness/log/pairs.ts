import type { Expected } from './expected.js'
import { findRun, matchesLine, runEnd } from './match.js'
import type { Line } from './types.js'

// Beside a `...`, giving up an expected line would explain any number of new ones. It is worth this many.
const REMOVAL_COST = 32
const TABLE_CELLS = 2_000_000
// Once this many comparisons have gone on searching, a pattern is looked for only close by.
const SEARCH_BUDGET = 10_000_000
const CLOSE_BY = 4

/** For each expected line, the index of the actual line that it stands for, or -1. The indexes rise. */
export function pairLines(expected: Expected[], actual: Line[]): Int32Array {
  const pairs = new Int32Array(expected.length).fill(-1)
  const same = (e: number, a: number): boolean => !expected[e]!.any && matchesLine(expected[e]!, actual[a]!)
  let start = 0
  let [e, a] = [expected.length, actual.length]
  for (; start < e && start < a && same(start, start); start++) pairs[start] = start
  while (start < e && start < a && same(e - 1, a - 1)) pairs[--e] = --a

  const pairMiddle = (e - start + 1) * (a - start + 1) <= TABLE_CELLS ? pairBest : pairGreedily
  pairMiddle(expected.slice(start, e), actual.slice(start, a), (left, right) => {
    pairs[start + left] = start + right
  })
  return pairs
}

type Pair = (expectedIndex: number, actualIndex: number) => void

/** The cheapest edit, from a table of what it costs to finish from each pair of positions. */
function pairBest(expected: Expected[], actual: Line[], pair: Pair): void {
  const width = actual.length + 1
  const costs = new Uint32Array((expected.length + 1) * width)
  const cost = (e: number, a: number): number => costs[e * width + a]!
  for (let a = 0; a < width; a++) costs[expected.length * width + a] = actual.length - a
  for (let e = expected.length - 1; e >= 0; e--) {
    const item = expected[e]!
    for (let a = actual.length; a >= 0; a--) {
      let best = cost(e + 1, a) + (item.any ? 0 : REMOVAL_COST)
      if (a < actual.length) {
        best = Math.min(best, cost(e, a + 1) + (item.any ? 0 : 1))
        if (!item.any && cost(e + 1, a + 1) < best && matchesLine(item, actual[a]!)) best = cost(e + 1, a + 1)
      }
      costs[e * width + a] = best
    }
  }

  for (let e = 0, a = 0; e < expected.length && a < actual.length;) {
    const item = expected[e]!
    if (!item.any && cost(e, a) === cost(e + 1, a + 1) && matchesLine(item, actual[a]!)) pair(e++, a++)
    else if (cost(e, a) === cost(e + 1, a) + (item.any ? 0 : REMOVAL_COST)) e++
    else a++
  }
}

/** For inputs too large for a table: after each difference, carries on from the nearest lines that agree. */
function pairGreedily(expected: Expected[], actual: Line[], pair: Pair): void {
  const search = new Search(expected, actual)
  // Set from a `...` until the next pair: actual lines can be passed over at no cost.
  let free = false
  for (let e = 0, a = 0; e < expected.length && a < actual.length;) {
    if (expected[e]!.any) {
      free = true
      a = search.run(++e, a)
    } else if (matchesLine(expected[e]!, actual[a]!)) {
      free = false
      pair(e++, a++)
    } else if (free) {
      const found = search.line(e, a, actual.length)
      if (found < 0) e++
      else a = found
    } else [e, a] = search.nearest(e, a)
  }
}

class Search {
  private budget = SEARCH_BUDGET
  private places?: Map<string, number[]>

  constructor(
    private readonly expected: Expected[],
    private readonly actual: Line[],
  ) {}

  /** Where the lines from `e` to the next `...` all match, or else `a`. */
  run(e: number, a: number): number {
    if (this.budget < 0) return a
    const found = findRun(this.expected.slice(e, runEnd(this.expected, e)), this.actual, a)
    if (found < 0) this.budget -= this.actual.length - a
    return Math.max(found, a)
  }

  /** The next of the `reach` actual lines from `a` that matches line `e`, or -1. */
  line(e: number, a: number, reach: number): number {
    const item = this.expected[e]!
    const places = item.text === undefined ? undefined : this.placesOf(item.text)
    const first = places ? firstFrom(places, a) : a
    const end = Math.min(a + reach, this.actual.length)
    for (let tried = 0; this.budget-- > 0 || tried < CLOSE_BY; tried++) {
      const place = places ? (places[first + tried] ?? end) : first + tried
      if (place >= end) break
      if (matchesLine(item, this.actual[place]!)) return place
    }
    return -1
  }

  /** The closest positions after a difference at which the two sides agree again, or a `...` takes over. */
  nearest(e: number, a: number): [number, number] {
    const rest = this.expected.length - e + this.actual.length - a
    for (let radius = CLOSE_BY; ; radius *= 4) {
      let best: [number, number] | undefined
      let distance = radius
      for (let skipped = 0; skipped < distance && e + skipped < this.expected.length; skipped++) {
        if (this.expected[e + skipped]!.any) {
          if (skipped * REMOVAL_COST < distance) best = [e + skipped, a]
          break
        }
        const found = this.line(e + skipped, a, distance - skipped)
        if (found < 0) continue
        best = [e + skipped, found]
        distance = skipped + found - a
      }
      if (best) return best
      if (radius > rest) return [runEnd(this.expected, e), a]
    }
  }

  private placesOf(text: string): number[] {
    if (!this.places) {
      this.places = new Map()
      for (const [index, line] of this.actual.entries()) {
        const key = line.text.trimEnd()
        const known = this.places.get(key)
        if (known) known.push(index)
        else this.places.set(key, [index])
      }
    }
    return this.places.get(text) ?? []
  }
}

/** The index of the first value that is `least` or more. */
function firstFrom(sorted: number[], least: number): number {
  let [low, high] = [0, sorted.length]
  while (low < high) {
    const middle = (low + high) >> 1
    if (sorted[middle]! < least) low = middle + 1
    else high = middle
  }
  return low
}
