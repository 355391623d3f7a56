import { displayPath } from '../host/paths.js'
import type { ScenarioResult, Subtest } from '../scenario/result.js'
import { failureLines, failuresOf } from './failure.js'
import { element, type Markup, render } from './markup.js'
import { resultTitle, type Run } from './run.js'
import { excerpt } from './text.js'

// CI services refuse a file past some tens of megabytes.
const LOG_LINES = 1000

interface Case {
  state: 'passed' | 'failure' | 'error' | 'skipped'
  ms: number
  markup: Markup
}

/** A suite for each file and kernel, and a case for each result and each innermost subtest. */
export function* junitReport(run: Run): Generator<string> {
  const suites = new Map<string, Case[]>()
  for (const result of run.results) {
    const name = `${displayPath(result.file)} [${result.kernel}]`
    if (!suites.has(name)) suites.set(name, [])
    const title = resultTitle(result, run)
    const classname = className(result)
    for (const item of [
      scenarioCase(result, title, classname),
      ...subtestCases(result.subtests ?? [], title, classname),
    ])
      suites.get(name)!.push(item)
  }
  if (run.interrupted) suites.set('kmodrig', [interruptedCase()])
  const body = [...suites].map(([name, cases]) => [
    element(
      'testsuite',
      { name, ...totals(cases) },
      '\n',
      cases.map(({ markup }) => [markup, '\n']),
    ),
    '\n',
  ])
  const all = { name: 'kmodrig', ...totals([...suites.values()].flat()), time: seconds(run.durationMs) }
  yield '<?xml version="1.0" encoding="UTF-8"?>\n'
  yield render([element('testsuites', all, '\n', body), '\n'])
}

// Services tell cases apart by class and name, also across the files of a CI matrix. Jenkins takes all before the
// last dot for a package, so dots stand between directories and nowhere else.
function className({ file, kernel, arch }: ScenarioResult): string {
  const parts = displayPath(file).split('/').filter(Boolean)
  parts.push(`${parts.pop()} [${kernel}, ${arch}]`)
  return parts.map((part) => part.replaceAll('.', '_')).join('.')
}

function scenarioCase(result: ScenarioResult, name: string, classname: string): Case {
  const { outcome, status, resultsDir, rerun, line, durationMs: ms } = result
  const failures = failuresOf(result)
  const state = outcome === 'fail' && status > 1 ? 'error' : states[outcome]
  const text = [
    ...failures.flatMap((failure) => [...failureLines(failure, { colour: false, resultsDir }), '']),
    ...(resultsDir ? [`results: ${displayPath(resultsDir)}`] : []),
    ...(rerun ? [`rerun: ${rerun}`] : []),
  ].join('\n')
  const [first] = failures
  const log = result.log.map(({ text, level, action }) =>
    action || level === undefined ? text : `<${level}> ${text}`,
  )
  const markup = element(
    'testcase',
    { name, classname, file: displayPath(result.file), line, time: seconds(ms) },
    outcome === 'skip' && element('skipped', { message: result.skipReason }),
    outcome === 'fail' &&
      element(state, { message: first?.message, type: first?.fault ?? first?.kind }, text),
    log.length > 0 && element('system-out', {}, excerpt(log.join('\n'), LOG_LINES).join('\n')),
  )
  return { state, ms, markup }
}

function subtestCases(subtests: Subtest[], parent: string, classname: string): Case[] {
  return subtests.flatMap(({ title, outcome, message, subtests: children = [] }) => {
    const name = `${parent} > ${title}`
    const below = subtestCases(children, name, classname)
    // A suite that failed while its cases did not, as in a crash of its exit function, is a case too.
    if (below.length > 0 && (outcome !== 'fail' || below.some(({ state }) => state === 'failure')))
      return below
    const state = states[outcome]
    const reason =
      state !== 'passed' &&
      element(state, { message: message?.split('\n')[0] }, outcome === 'fail' && message)
    return [...below, { state, ms: 0, markup: element('testcase', { name, classname, time: 0 }, reason) }]
  })
}

function interruptedCase(): Case {
  const error = element('error', { message: 'the run was interrupted', type: 'interrupted' })
  return {
    state: 'error',
    ms: 0,
    markup: element('testcase', { name: 'the run finished', classname: 'kmodrig' }, error),
  }
}

const states = { pass: 'passed', fail: 'failure', skip: 'skipped' } as const

function totals(cases: Case[]): Record<string, number | string> {
  const number = (state: Case['state']): number => cases.filter((item) => item.state === state).length
  const time = seconds(cases.reduce((sum, { ms }) => sum + ms, 0))
  return {
    tests: cases.length,
    failures: number('failure'),
    errors: number('error'),
    skipped: number('skipped'),
    time,
  }
}

function seconds(ms: number): string {
  return (ms / 1000).toFixed(3)
}
