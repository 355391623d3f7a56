// One pointer that outlives its memory trips KASAN at every line that uses it. That is one thing to mend.
import path from 'node:path'
import type { Failure } from '../../guest/link/failure.js'
import { groupBy } from '../../host/group-by.js'
import { displayPath } from '../../host/paths.js'
import type { ScenarioResult } from '../../scenario/result.js'

const HISTORY = /^(Allocated|Freed|The call that was made to fail)/

/**
 * The same result with one failure for each freed object, which lists the object's other uses.
 * It comes after the gate, where a known use must not hide a new one.
 */
export function foldDangling(result: ScenarioResult): ScenarioResult {
  const groups = groupBy([...result.failures.entries()], ([index, each]) => historyOf(each) ?? String(index))
  if (groups.length === result.failures.length) return result
  const failures = groups.map((group) => fold(group.map(([, failure]) => failure)))
  const { repro } = failures[0]!
  return { ...result, failures, resultsDir: repro ? path.dirname(repro) : result.resultsDir }
}

/** The module's stacks that allocated and freed the memory. */
function historyOf({ fault, frames = [] }: Failure): string | undefined {
  const history = frames.flatMap(({ stack = '', file, line }) => {
    const heading = HISTORY.exec(stack)?.[0]
    return heading && line ? `${heading} ${file}:${line}` : []
  })
  return fault === 'kasan' && history.some((each) => each.startsWith('Freed')) ? history.join() : undefined
}

function fold(uses: Failure[]): Failure {
  const length = ({ steps }: Failure): number => steps?.join().length ?? Number.MAX_SAFE_INTEGER
  const plainest = uses.toSorted((a, b) => length(a) - length(b))[0]!
  const others = uses.filter((use) => use !== plainest).map(describe)
  if (others.length === 0) return plainest
  const list = ['Memory that was allocated and freed at the same lines is also used at:', ...others]
  return { ...plainest, detail: [...list, ...(plainest.detail ? [plainest.detail] : [])].join('\n') }
}

function describe({ file, line, message, repro }: Failure): string {
  const place = file && line ? `${displayPath(file)}:${line}: ` : ''
  return `  ${place}${message}${repro ? `; its test is ${displayPath(repro)}` : ''}`
}
