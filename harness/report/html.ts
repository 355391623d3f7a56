import { createHash } from 'node:crypto'
import fs from 'node:fs'
import { packageFile } from '../host/paths.js'
import type { ScenarioResult } from '../scenario/result.js'
import { scenarioCard } from './html-scenario.js'
import { sourceSection } from './html-source.js'
import { matrix, summary, verdict } from './html-summary.js'
import { element, Markup, openTag, render } from './markup.js'
import { groupByCause } from './recap.js'
import type { Run } from './run.js'
import { Tally } from './tally.js'

const OPEN_FAILURES = 20

/** One page that needs no other file. It reads whole without its script, which only filters. */
export function* htmlReport(run: Run): Generator<string> {
  const tally = new Tally(run)
  for (const result of run.results) tally.add(result)
  const ids = new Map(run.results.map((result, index) => [result, `result-${index + 1}`]))
  const style = assets('page.css', 'scenario.css', 'source.css')
  const script = assets('filter.js')
  const policy = `default-src 'none'; style-src '${hash(style)}'; script-src '${hash(script)}'`
  const head = element(
    'head',
    {},
    openTag('meta', { charset: 'utf-8' }),
    openTag('meta', { 'http-equiv': 'Content-Security-Policy', content: policy }),
    openTag('meta', { name: 'viewport', content: 'width=device-width, initial-scale=1' }),
    element('title', {}, `kmodrig: ${verdict(tally, run).text}`),
    element('style', {}, style),
  )
  yield `<!doctype html>\n<html lang="en">${render(head)}<body><main>\n`
  yield render([summary(tally, run), matrix(tally, ids)])

  const card = (result: ScenarioResult, open = false, like?: ScenarioResult): string =>
    `${render(scenarioCard(result, run, { id: ids.get(result)!, open, like: like && ids.get(like) }))}\n`
  const failed = run.results.filter(({ outcome }) => outcome === 'fail')
  if (failed.length > 0) {
    yield '<section id="failures"><h2>Failures</h2>\n'
    for (const [index, [first, ...others]] of groupByCause(failed).entries()) {
      yield card(first, index < OPEN_FAILURES)
      for (const other of others) yield card(other, false, first)
    }
    yield '</section>\n'
  }
  if (failed.length < run.results.length) {
    yield `<section id="others"><h2>${failed.length > 0 ? 'Other scenarios' : 'Scenarios'}</h2>\n`
    for (const result of run.results) if (result.outcome !== 'fail') yield card(result)
    yield '</section>\n'
  }
  yield render(sourceSection(run.results))
  yield `</main>${render(element('script', {}, script))}</body></html>\n`
}

// A browser hashes what it has parsed, in which every line ends in LF.
function assets(...names: string[]): Markup {
  const texts = names.map((name) => fs.readFileSync(packageFile('harness/report/page', name), 'utf8'))
  return new Markup(texts.join('\n').replaceAll('\r\n', '\n'))
}

function hash({ source }: Markup): string {
  return `sha256-${createHash('sha256').update(source).digest('base64')}`
}
