import picocolors from 'picocolors'
import type { Failure } from '../guest/link/failure.js'
import { displayPath } from '../host/paths.js'
import type { ScenarioResult } from '../scenario/result.js'
import { failureLines, failuresOf, sharedCause } from './failure.js'
import { inOrder, location, resultTitle, type RunInfo } from './run.js'
import { rowKey } from './tally.js'
import { count, indent, printable } from './text.js'

export type Failed = Omit<ScenarioResult, 'log'>

const NAMED = 3

/** Each failed scenario in full. One cause that hit many scenarios, or many rounds, is shown once. */
export function recapLines(failed: Failed[], info: RunInfo, colour: boolean): string[] {
  const colours = picocolors.createColors(colour)
  const name = (result: Failed): string =>
    `${colours.bold(printable(resultTitle(result, info)))}  ${colours.dim(printable(location(result)))}`

  return groupByCause(inOrder(failed, info)).flatMap(([first, ...others]) => {
    const { resultsDir, rerun, file, line } = first
    const failures = failuresOf(first).flatMap((failure) => [
      ...failureLines(failure.file ? failure : { ...failure, file, line }, { colour, resultsDir }),
      '',
    ])
    const footer = [
      ...others.slice(0, NAMED).map((other) => `${colours.dim('also:   ')} ${name(other)}`),
      others.length > NAMED && `         and ${count(others.length - NAMED, 'more scenario')}`,
      resultsDir && `${colours.dim('results:')} ${printable(displayPath(resultsDir))}`,
      rerun && `${colours.dim('rerun:  ')} ${printable(rerun)}`,
    ].filter((text): text is string => Boolean(text))
    const heading = `${colours.bold(colours.red('FAIL'))} ${name(first)}`
    return [heading, '', ...indent([...failures, ...footer]), ...(footer.length > 0 ? [''] : [])]
  })
}

export function groupByCause<T extends Failed>(failed: T[]): [T, ...T[]][] {
  const groups = new Map<string, [T, ...T[]]>()
  for (const result of failed) {
    const key = failuresOf(result)
      .map((failure) => sharedCause(failure, result) ?? ownCause(failure, result))
      .join()
    const group = groups.get(key)
    if (group) group.push(result)
    else groups.set(key, [result])
  }
  return [...groups.values()]
}

// The kernel's report is not compared: its addresses and task numbers differ from round to round.
function ownCause({ message, file, line, diff, frames }: Failure, result: Failed): string {
  return JSON.stringify([rowKey(result), result.kernel, message, file, line, diff, frames])
}
