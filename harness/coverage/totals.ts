import type { GcovFile } from './gcov.js'

/** How often each part of one source file ran. */
export interface FileTotals {
  functions: Map<string, { line: number; count: number }>
  /** A line has branches for each function with code on it, as a macro can define several. */
  lines: Map<number, { count: number; branches: Map<string, number[]> }>
}

/** By the user's absolute path. */
export type Totals = Map<string, FileTotals>

export interface Ratio {
  hit: number
  found: number
}

/** Adds what gcov says of a file. A header comes once for each object that has code from it. */
export function addFile(totals: Totals, { file, functions, lines }: GcovFile): void {
  if (lines.length === 0) return
  const sum = entry(totals, file, { functions: new Map(), lines: new Map() })
  for (const { name, start_line: line, execution_count: count } of functions)
    entry(sum.functions, name, { line, count: 0 }).count += count
  for (const { line_number: number, count, function_name: owner = '', branches } of lines) {
    const line = entry(sum.lines, number, { count: 0, branches: new Map() })
    line.count += count
    const taken = entry(line.branches, owner, [])
    for (const [index, branch] of branches.entries()) taken[index] = (taken[index] ?? 0) + branch.count
  }
}

export function ratios(files: FileTotals[]): Record<'lines' | 'branches' | 'functions', Ratio> {
  const lines = files.flatMap((file) => [...file.lines.values()])
  return {
    lines: ratio(lines.map(({ count }) => count)),
    branches: ratio(lines.flatMap(({ branches }) => [...branches.values()].flat())),
    functions: ratio(files.flatMap((file) => [...file.functions.values()].map(({ count }) => count))),
  }
}

/** A map's entries in the order of their keys, so that reports do not depend on the order of scenarios. */
export function sorted<K, V>(map: Map<K, V>): [K, V][] {
  return [...map].sort(([a], [b]) => (a < b ? -1 : 1))
}

function ratio(counts: number[]): Ratio {
  return { hit: counts.filter((count) => count > 0).length, found: counts.length }
}

function entry<K, V>(map: Map<K, V>, key: K, blank: NoInfer<V>): V {
  if (!map.has(key)) map.set(key, blank)
  return map.get(key)!
}
