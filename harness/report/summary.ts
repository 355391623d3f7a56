import { displayPath } from '../host/paths.js'
import type { Outcome } from '../scenario/result.js'
import type { RecordedFailure } from '../transcript/recorded-failures.js'
import { firstBreaks } from './breakage.js'
import type { Colours } from './failure.js'
import { type Ending, location, resultTitle } from './run.js'
import { cellText, type Counts, type Row, type Tally, worstOutcome } from './tally.js'
import { count, duration, printable } from './text.js'

export const outcomeColour = { pass: 'green', fail: 'red', skip: 'yellow' } as const

/** The closing lines of a run, the verdict last. */
export function summaryLines(tally: Tally, ending: Ending, colours: Colours): string[] {
  const { shard } = tally.info
  const flaky = tally.flaky.map(({ row, kernel, counts }) => {
    const name = printable(`${location(row)}: ${resultTitle({ ...row, kernel }, tally.info)}`)
    return `${colours.yellow('flaky:')} ${name}: failed ${counts.fail} of ${counts.fail + counts.pass} rounds`
  })
  const updated = [...tally.updated].sort().map((file) => `updated: ${printable(displayPath(file))}`)
  const recorded = tally.recordedFailures
    .toSorted((a, b) => a.file.localeCompare(b.file) || a.line - b.line)
    .map((each) => colours.yellow(recordedFailureText(each.file, each)))
  const removed = tally.removedLines
    .toSorted((a, b) => a.file.localeCompare(b.file) || a.line - b.line)
    .map((each) =>
      colours.yellow(
        printable(
          `${each.replacement === undefined ? 'removed' : 'replaced'}: ${location(each)}: ${each.text}`,
        ),
      ),
    )
  const part = shard ? ` (shard ${shard.index}/${shard.count})` : ''
  const totals = `${countsText(tally.counts, colours)} in ${duration(ending.durationMs)}${part}`
  return [
    ...updated,
    ...removed,
    ...recorded,
    ...flaky,
    totals,
    ...(ending.interrupted ? [colours.red(interruptedText(tally))] : []),
  ]
}

export function recordedFailureText(
  file: string,
  { line, command, status, output }: RecordedFailure,
): string {
  const how = [status !== 0 && `exits with status ${status}`, output && `says "${output}"`].filter(Boolean)
  return printable(`recorded a failure: ${location({ file, line })}: \`${command}\` ${how.join(' and ')}`)
}

export function countsText({ pass, fail, skip }: Counts, colours: Colours): string {
  const parts = [
    pass > 0 ? colours.green(`${pass} passed`) : '0 passed',
    fail > 0 && colours.bold(colours.red(`${fail} failed`)),
    skip > 0 && colours.yellow(`${skip} skipped`),
  ]
  return parts.filter(Boolean).join(', ')
}

export function interruptedText({ done, info: { total } }: Tally): string {
  const progress = total === undefined ? count(done, 'scenario') : `${done} of ${count(total, 'scenario')}`
  return `interrupted after ${progress}`
}

/** Scenarios by kernels, and where each first breaks. Past `limit` rows, those that passed everywhere are only counted. */
export function matrixLines(tally: Tally, colours: Colours, limit = Infinity): string[] {
  const kernels = tally.kernels.map(([kernel]) => kernel)
  if (kernels.length < 2 || tally.done === 0) return []
  const all = tally.rows
  const outcome = (row: Row, kernel: string): Outcome | undefined => {
    const counts = row.cells.get(kernel)
    return counts && worstOutcome(counts)
  }
  const text = (row: Row, kernel: string): string => {
    const counts = row.cells.get(kernel)
    return counts ? cellText(counts) : '-'
  }
  const rows = all.length > limit ? all.filter((row) => kernels.some((k) => outcome(row, k) !== 'pass')) : all
  const columns = kernels.map((kernel) => ({
    kernel,
    width: rows.reduce((widest, row) => Math.max(widest, text(row, kernel).length), printable(kernel).length),
  }))
  // The names come last, so that a long or wide one cannot push a column out of line.
  const header = columns.map(({ kernel, width }) => printable(kernel).padEnd(width))
  const lines = rows.flatMap((row) => {
    const cells = columns.map(({ kernel, width }) => {
      const state = outcome(row, kernel)
      return colours[state ? outcomeColour[state] : 'dim'](text(row, kernel).padEnd(width))
    })
    const margin = ' '.repeat(columns.reduce((sum, { width }) => sum + width + 2, 2))
    return [
      [...cells, printable(`${displayPath(row.file)}: ${row.title}`)].join('  '),
      ...firstBreaks(kernels, row.broken).map(
        ([kernel, { text }]) => margin + colours.red(printable(`first on ${kernel}: ${text}`)),
      ),
    ]
  })
  const hidden = all.length - rows.length
  if (hidden > 0) lines.push(colours.dim(`${count(hidden, 'scenario')} passed on every kernel`))
  return [colours.bold([...header, 'scenario'].join('  ')), ...lines]
}
