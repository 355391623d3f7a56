import type { ScenarioResult } from '../scenario/result.js'
import { gitHubAnnotator } from './github.js'
import { onGitHub, type Output } from './output.js'
import type { Run, RunInfo, Started } from './run.js'
import { Tally } from './tally.js'
import { tapView } from './tap.js'
import { terminalView } from './terminal.js'

export { formatFailure } from './failure.js'
export { wantsColour } from './output.js'
export { overallStatus, type RunInfo } from './run.js'

export interface ReportOptions {
  junit?: string
  json?: string
  html?: string
  sarif?: string
  /** By default a terminal gets `terminal`, and anything else `tap`. */
  reporter?: 'tap' | 'terminal'
}

export interface Reporter {
  /** A remark, such as which kernel and accelerator are in use. */
  note(text: string): void
  started(scenario: Started): void
  /** Results may come in any order. */
  result(result: ScenarioResult): void
  /** Clears and holds the live display while `work` owns the terminal. */
  suspend<T>(work: () => Promise<T>): Promise<T>
  /** Prints the summary and writes the file reports. Later calls, and later results, are ignored. */
  end(interrupted?: boolean): Promise<void>
}

interface Context {
  output?: Output
  /** The times of a run that is only being shown again. */
  recorded?: Pick<Run, 'startedAt' | 'durationMs'>
}

/** Refuses report files that cannot be written, before anything is printed. */
export async function createReporter(
  info: RunInfo,
  options: ReportOptions,
  { output = process, recorded }: Context = {},
): Promise<Reporter> {
  const began = performance.now()
  const startedAt = recorded?.startedAt ?? new Date().toISOString()
  const { junit, json, html, sarif } = options
  const files = [junit, json, html, sarif].some((file) => file !== undefined)
    ? await (await import('./files.js')).openReportFiles(info, options, startedAt)
    : undefined
  const tally = new Tally(info)
  const style = options.reporter ?? (output.stdout.isTTY ? 'terminal' : 'tap')
  const view = (style === 'tap' ? tapView : terminalView)(tally, output)
  const annotate = onGitHub(output.env) ? gitHubAnnotator(info, output) : undefined
  let ended = false

  return {
    note: (text) => view.note(text),
    started: (scenario) => view.started?.(scenario),
    result(result) {
      if (ended) return
      tally.add(result)
      view.result(result)
      annotate?.(result)
      files?.add(result)
    },
    suspend: (work) => (view.suspend ? view.suspend(work) : work()),
    async end(interrupted = false) {
      if (ended) return
      ended = true
      const ending = {
        interrupted: interrupted || tally.done < (info.total ?? 0),
        durationMs: recorded?.durationMs ?? performance.now() - began,
      }
      view.end(ending)
      files?.write(ending)
    },
  }
}
