import { displayPath } from '../host/paths.js'
import type { ScenarioResult } from '../scenario/result.js'
import { type Content, element, type Markup, openTag } from './markup.js'
import { location, type Run } from './run.js'
import { interruptedText } from './summary.js'
import { cellText, type Row, rowKey, type Tally, worstOutcome } from './tally.js'
import { count, duration } from './text.js'

export function verdict(tally: Tally, { interrupted }: Run): { outcome: string; text: string } {
  const { pass, fail, skip } = tally.counts
  if (interrupted) return { outcome: 'fail', text: `The run was ${interruptedText(tally)}` }
  if (fail > 0) return { outcome: 'fail', text: `${fail} of ${count(tally.done, 'scenario')} failed` }
  if (pass > 0) return { outcome: 'pass', text: `${count(pass, 'scenario')} passed` }
  return { outcome: 'skip', text: skip > 0 ? 'Every scenario was skipped' : 'No scenario ran' }
}

export function summary(tally: Tally, run: Run): Content {
  const { outcome, text } = verdict(tally, run)
  const facts = [
    `${tally.kernels.length === 1 ? 'kernel' : 'kernels'} ${tally.kernels.map(([kernel]) => kernel).join(', ')}`,
    run.arch,
    run.shard && `shard ${run.shard.index}/${run.shard.count}`,
    `${run.startedAt.slice(0, 16).replace('T', ' ')} UTC`,
    duration(run.durationMs),
  ]
  const names = { fail: 'failed', pass: 'passed', skip: 'skipped' } as const
  const tiles = (['fail', 'pass', 'skip'] as const).map((key) =>
    element(
      'li',
      { class: tally.counts[key] > 0 && key },
      element('b', {}, tally.counts[key]),
      ` ${names[key]}`,
    ),
  )
  const remarks = [
    ...tally.flaky.map(({ row, kernel, counts: { pass, fail } }) => [
      element('b', {}, 'Flaky'),
      ` ${row.title} (${location(row)}) failed ${fail} of ${pass + fail} rounds on ${kernel}`,
    ]),
    ...[...tally.updated].map((file) => [element('b', {}, 'Updated'), ` ${displayPath(file)}`]),
  ]
  return [
    element(
      'header',
      { class: outcome },
      element(
        'div',
        {},
        element('p', { class: 'brand' }, 'kmodrig'),
        element('h1', {}, text),
        element('p', { class: 'facts' }, facts.filter(Boolean).join(' · ')),
      ),
      element('ul', { class: 'counts' }, tiles),
    ),
    remarks.length > 0 &&
      element(
        'ul',
        { class: 'remarks' },
        remarks.map((remark) => element('li', {}, remark)),
      ),
    tally.done > 0 && filter(),
  ]
}

/** Scenarios by kernels, failures first. A cell links to its result, or to its first round that failed. */
export function matrix(tally: Tally, ids: Map<ScenarioResult, string>): Content {
  if (tally.kernels.length < 2 || tally.done === 0) return undefined
  const targets = new Map<string, ScenarioResult>()
  const releases = new Map<string, string>()
  for (const result of ids.keys()) {
    const key = rowKey(result) + result.kernel
    if (targets.get(key)?.outcome !== 'fail') targets.set(key, result)
    if (result.release) releases.set(result.kernel, result.release)
  }
  const kernels = tally.kernels.map(([kernel]) => kernel)
  const cell = (row: Row, kernel: string): Markup => {
    const counts = row.cells.get(kernel)
    const target = targets.get(rowKey(row) + kernel)
    if (!counts || !target) return element('td', { title: 'not run' }, '–')
    const link = {
      class: `pill ${worstOutcome(counts)}`,
      href: `#${ids.get(target)}`,
      title: target.skipReason,
    }
    return element('td', {}, element('a', link, cellText(counts).toLowerCase()))
  }
  const failed = (row: Row): boolean => [...row.cells.values()].some(({ fail }) => fail > 0)
  const rows = tally.rows
    .sort((a, b) => Number(failed(b)) - Number(failed(a)))
    .map((row) =>
      element(
        'tr',
        { 'data-failed': String(failed(row)), 'data-name': `${displayPath(row.file)} ${row.title}` },
        element('th', { scope: 'row' }, row.title, ' ', element('small', {}, location(row))),
        kernels.map((kernel) => cell(row, kernel)),
      ),
    )
  const headings = kernels.map((kernel) =>
    element('th', { scope: 'col' }, kernel, element('small', {}, releases.get(kernel))),
  )
  const head = element('thead', {}, element('tr', {}, element('th', { scope: 'col' }, 'Scenario'), headings))
  const table = element('table', {}, head, element('tbody', {}, rows))
  return element(
    'section',
    { id: 'matrix' },
    element('h2', {}, 'Matrix'),
    element('div', { class: 'scroll' }, table),
  )
}

function filter(): Markup {
  const hint = 'Filter by title or file'
  return element(
    'div',
    { id: 'filter', hidden: '' },
    openTag('input', { type: 'search', placeholder: hint, 'aria-label': hint }),
    element('label', {}, openTag('input', { type: 'checkbox' }), ' Failures only'),
  )
}
