// The modules' sources in the HTML report, with what a check has run of them and what it has found.
import type { Failure } from '../guest/link/failure.js'
import { groupBy } from '../host/group-by.js'
import { displayPath } from '../host/paths.js'
import { readText } from '../kbuild/file-kinds.js'
import type { ScenarioResult } from '../scenario/result.js'
import { element, type Content, type Markup } from './markup.js'
import { count, splitLines } from './text.js'

type Finding = Failure & { reason?: string }

/** Nothing where no result is that of a check. */
export function sourceSection(results: ScenarioResult[]): Content {
  const all: Finding[] = results.flatMap(({ failures, known = [] }) => [...failures, ...known])
  const findings = groupBy(
    all.filter(({ fingerprint, file, line }) => fingerprint && file && line),
    ({ fingerprint }) => fingerprint,
  ).map(([first]) => first)
  const blocks = results.flatMap((result) => result.blocks ?? [])
  const files = [...new Set([...findings, ...blocks].map(({ file }) => file!))].sort()
  const cards = files.map((file) => {
    const own = blocks.filter((each) => each.file === file)
    const [ran, missed] = [new Set(own.flatMap((each) => each.ran)), own.map((each) => new Set(each.missed))]
    // A line counts as whole if any one kernel ran all of it.
    const lacks = (line: number): boolean => missed.length > 0 && missed.every((set) => set.has(line))
    const stateOf = (line: number): string | undefined =>
      ran.has(line) ? (lacks(line) ? 'partly' : 'ran') : lacks(line) ? 'missed' : undefined
    return sourceCard(
      file,
      findings.filter((each) => each.file === file),
      stateOf,
    )
  })
  const legend = element(
    'p',
    { class: 'legend' },
    'A line is marked where a block of code begins: ',
    ...[
      ['ran', 'it ran'],
      ['partly', 'a part ran'],
      ['missed', 'it never ran'],
    ].map(([name, text]) => element('span', { class: name }, text)),
  )
  return (
    cards.length > 0 &&
    element('section', { id: 'source' }, element('h2', {}, 'Source'), blocks.length > 0 && legend, cards)
  )
}

function sourceCard(
  file: string,
  findings: Finding[],
  stateOf: (line: number) => string | undefined,
): Markup {
  const text = readText(file)
  const rows = text
    .replace(/\r?\n$/, '')
    .split(/\r?\n/)
    .map((source, index) => [
      element('tr', { class: stateOf(index + 1) }, element('th', {}, index + 1), element('td', {}, source)),
      findings.filter(({ line }) => line === index + 1).map(findingRow),
    ])
  return element(
    'details',
    { class: 'source', open: findings.length > 0 && '' },
    element('summary', {}, displayPath(file), ' ', element('small', {}, count(findings.length, 'finding'))),
    text
      ? element('div', { class: 'scrolling' }, element('table', {}, element('tbody', {}, rows)))
      : element('p', {}, 'The file is not here.'),
  )
}

function findingRow({ message, steps = [], reason }: Finding): Markup {
  const known = reason !== undefined
  return element(
    'tr',
    { class: known ? 'finding known' : 'finding' },
    element('th', {}),
    element(
      'td',
      {},
      element('b', {}, known && 'Known: ', splitLines(message)[0]),
      reason && element('p', {}, reason),
      steps.length > 0 &&
        element(
          'ol',
          {},
          steps.map((step) => element('li', {}, step)),
        ),
    ),
  )
}
