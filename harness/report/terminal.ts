import picocolors from 'picocolors'
import { displayPath } from '../host/paths.js'
import { onProgress, type ProgressEvent } from '../host/progress.js'
import type { ScenarioResult, Subtest } from '../scenario/result.js'
import type { Colours } from './failure.js'
import { LiveDisplay } from './live.js'
import { isInteractive, type Output, wantsColour, writeLines } from './output.js'
import { type Failed, recapLines } from './recap.js'
import { resultTitle, type RunInfo, type Started } from './run.js'
import { countsText, matrixLines, outcomeColour, summaryLines } from './summary.js'
import type { Tally } from './tally.js'
import { duration, indent, printable, printableLines } from './text.js'
import type { View } from './view.js'

const MARKS = { pass: '✓', fail: '✗', skip: '-' }
const MATRIX_ROWS = 40

/** A line for each result as it comes, what is under way beneath them, and then the failures and the table. */
export function terminalView(tally: Tally, output: Output): View {
  const { info } = tally
  const colour = wantsColour(output.stdout, output.env)
  const colours = picocolors.createColors(colour)
  const began = performance.now()
  const failed: Failed[] = []
  const running: Started[] = []
  const steps: ProgressEvent[] = []

  const fit = (text: string): string => cut(printable(text), output.stdout.columns || Infinity)
  const status = (): string[] => [
    ...running.map((scenario) => colours.dim(fit(`· ${resultTitle(scenario, info)}`))),
    ...steps.map(({ label, detail }) => colours.cyan(fit(`· ${label}${detail ? `: ${detail}` : ''}`))),
    [
      colours.bold(`[${tally.done}${info.total === undefined ? '' : `/${info.total}`}]`),
      countsText(tally.counts, colours),
      colours.dim(duration(performance.now() - began)),
    ].join('  '),
  ]
  const live = isInteractive(output.stdout, output.env) ? new LiveDisplay(output.stdout, status) : undefined
  const print = (lines: string[]): void => writeLines({ ...output, stdout: live ?? output.stdout }, lines)
  const previousListener =
    live &&
    onProgress((event) => {
      if (event.state === 'start') steps.push(event)
      else replace(steps, ({ label }) => label === event.label, event.state === 'update' ? [event] : [])
      if (event.state !== 'update') live.refresh()
    })

  return {
    note: (text) => print(printableLines(text).map((line) => colours.dim(line))),
    started({ title, file, kernel }) {
      running.push({ title, file, kernel })
      live?.refresh()
    },
    result(result) {
      const { title, file, kernel } = result
      replace(running, (other) => other.title === title && other.file === file && other.kernel === kernel, [])
      if (result.outcome === 'fail') failed.push({ ...result, log: undefined } as Failed)
      print([resultLine(result, info, colours), ...subtestLines(result.subtests ?? [], colours)])
    },
    suspend: (work) => (live ? live.suspend(work) : work()),
    end(ending) {
      live?.close()
      if (previousListener) onProgress(previousListener)
      const matrix = matrixLines(tally, colours, MATRIX_ROWS)
      print([
        '',
        ...recapLines(failed, info, colour),
        ...(matrix.length > 0 ? [...matrix, ''] : []),
        ...summaryLines(tally, ending, colours),
      ])
    },
  }
}

function resultLine(result: ScenarioResult, info: RunInfo, colours: Colours): string {
  const { outcome, skipReason, updated } = result
  const remark =
    outcome === 'skip' ? `skipped${skipReason ? `: ${skipReason}` : ''}` : duration(result.durationMs)
  return [
    colours[outcomeColour[outcome]](MARKS[outcome]),
    colours.dim(printable(`${displayPath(result.file)}:`)),
    printable(resultTitle(result, info)),
    colours.dim(printable(`(${remark}${updated ? ', updated' : ''})`)),
  ].join(' ')
}

// What passed is a single line, however many cases it holds.
function subtestLines(subtests: Subtest[], colours: Colours): string[] {
  const lines = subtests.flatMap(({ title, outcome, message, subtests: children = [] }) => {
    const reason = outcome === 'skip' && message ? colours.dim(printable(` (skipped: ${message})`)) : ''
    const line = `${colours[outcomeColour[outcome]](MARKS[outcome])} ${printable(title)}${reason}`
    return outcome === 'fail' ? [line, ...subtestLines(children, colours)] : [line]
  })
  return indent(lines)
}

// With wrapping off, a terminal would show the line's last character in its last column.
function cut(text: string, width: number): string {
  const characters = [...text]
  return characters.length > width ? `${characters.slice(0, width - 1).join('')}…` : text
}

function replace<T>(list: T[], matches: (item: T) => boolean, replacement: T[]): void {
  const index = list.findIndex(matches)
  if (index >= 0) list.splice(index, 1, ...replacement)
}
