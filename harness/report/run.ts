import { displayPath } from '../host/paths.js'
import type { ScenarioResult } from '../scenario/result.js'

export interface RunInfo {
  kernels: string[]
  arch: string
  /** The results to expect, where known. A run that ends with fewer is reported as interrupted. */
  total?: number
  shard?: {
    /** Counts from 1. */
    index: number
    count: number
    /** A digest of the whole, unsharded list of scenarios. */
    suite: string
  }
}

/** How a run ended. */
export interface Ending {
  interrupted: boolean
  durationMs: number
}

/** All that a file report is made from. */
export interface Run extends RunInfo, Ending {
  /** ISO 8601. */
  startedAt: string
  results: ScenarioResult[]
}

export type Started = Pick<ScenarioResult, 'title' | 'file' | 'kernel'>

export type Status = ScenarioResult['status']

/** The exit status of a run: the highest wins. */
export function overallStatus(statuses: Iterable<Status>): Status {
  let highest: Status = 0
  for (const status of statuses) if (status > highest) highest = status
  return highest
}

/** A title with what tells this result from the scenario's others: its kernel and its round. */
export function resultTitle(result: Started & { round?: number }, info: RunInfo): string {
  const kernel = info.kernels.length > 1 ? ` [${result.kernel}]` : ''
  return `${result.title}${kernel}${result.round === undefined ? '' : ` (round ${result.round})`}`
}

export function location({ file, line }: { file: string; line?: number }): string {
  return line ? `${displayPath(file)}:${line}` : displayPath(file)
}

type Place = Pick<ScenarioResult, 'file' | 'line' | 'title'>

/** The order of the source, whichever job finished first. */
export function bySource(a: Place, b: Place): number {
  if (a.file !== b.file) return a.file < b.file ? -1 : 1
  return a.line - b.line || a.title.localeCompare(b.title, 'en', { numeric: true })
}

export function inOrder<T extends Place & Pick<ScenarioResult, 'kernel' | 'round'>>(
  results: T[],
  { kernels }: RunInfo,
): T[] {
  return results.toSorted(
    (a, b) =>
      bySource(a, b) ||
      kernels.indexOf(a.kernel) - kernels.indexOf(b.kernel) ||
      (a.round ?? 0) - (b.round ?? 0),
  )
}
