import fs from 'node:fs'
import { formatTable } from '../coverage/table.js'
import { sorted, type FileTotals, type Totals } from '../coverage/totals.js'
import { displayPath, packageFile } from '../host/paths.js'
import { element, Markup, render } from './markup.js'

/** One page that needs no other file: the table, and each source with how often its lines ran. */
export function coveragePage(totals: Totals): string {
  const files = sorted(totals)
  const links = files.map(([file], index) =>
    element('li', {}, element('a', { href: `#file-${index}` }, displayPath(file))),
  )
  const head = [
    new Markup('<meta charset="utf-8">'),
    element('title', {}, 'Coverage'),
    element(
      'style',
      {},
      new Markup(fs.readFileSync(packageFile('harness/report/page/coverage.css'), 'utf8')),
    ),
  ]
  const body = [
    element('h1', {}, 'Coverage'),
    element('pre', {}, formatTable(totals)),
    files.length > 1 && element('ul', {}, links),
    files.map(([file, sum], index) => [
      element('h2', { id: `file-${index}` }, displayPath(file)),
      element('table', {}, element('tbody', {}, rows(file, sum))),
    ]),
  ]
  return `<!doctype html>\n${render(element('html', { lang: 'en' }, element('head', {}, head), element('body', {}, body)))}\n`
}

function rows(file: string, { lines }: FileTotals): Markup[] {
  // The file may have gone since it was built.
  const text = fs.existsSync(file) ? fs.readFileSync(file, 'utf8') : ''
  return text.split(/\r?\n/).map((source, index) => {
    const line = lines.get(index + 1)
    const branches = [...(line?.branches.values() ?? [])].flat()
    const taken = branches.filter((count) => count > 0).length
    const state = !line ? undefined : line.count === 0 ? 'missed' : taken < branches.length ? 'partly' : 'ran'
    return element(
      'tr',
      { class: state },
      element('th', {}, index + 1),
      element('td', { class: 'count', title: 'times run' }, line?.count),
      element(
        'td',
        { class: 'count', title: 'branches taken' },
        branches.length > 0 && `${taken}/${branches.length}`,
      ),
      element('td', {}, source),
    )
  })
}
