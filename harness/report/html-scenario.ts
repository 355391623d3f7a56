import type { Failure, Frame } from '../guest/link/failure.js'
import { displayPath } from '../host/paths.js'
import type { Line } from '../log/types.js'
import type { ScenarioResult, Subtest } from '../scenario/result.js'
import { diffLineKind, failuresOf, sharedCause } from './failure.js'
import { type Content, element, type Markup } from './markup.js'
import { location, type RunInfo } from './run.js'
import { count, duration, printable, splitLines } from './text.js'

interface Placement {
  id: string
  open: boolean
  /** The id of an earlier result that failed in the same way. */
  like?: string
}

const LEVELS = ['emerg', 'alert', 'crit', 'err', 'warn', 'notice', 'info', 'debug']
// The browser lays out only the blocks that are in view; scenario.css knows a block's height.
const BLOCK_LINES = 250

export function scenarioCard(result: ScenarioResult, info: RunInfo, { id, open, like }: Placement): Markup {
  const { outcome, title, round, resultsDir, rerun, release, skipReason, subtests } = result
  const tags = [
    info.kernels.length > 1 && result.kernel,
    round && `round ${round}`,
    result.updated && 'updated',
  ]
  const heading = element(
    'summary',
    {},
    element('span', { class: `pill ${outcome}` }, outcome),
    element('span', { class: 'title' }, title, ' ', element('small', {}, location(result))),
    tags.map((tag) => Boolean(tag) && element('span', { class: 'tag' }, tag)),
    element('span', { class: 'time' }, duration(result.durationMs)),
  )
  const failures = failuresOf(result).map((failure) =>
    like && sharedCause(failure, result)
      ? element(
          'p',
          {},
          splitLines(failure.message)[0],
          ' ',
          element('a', { href: `#${like}` }, '(shown above)'),
        )
      : failureBlock(failure),
  )
  const facts = Object.entries({
    Skipped: skipReason,
    Kernel: release && `${release} ${result.arch}`,
    Results: resultsDir && displayPath(resultsDir),
    Rerun: outcome === 'fail' && rerun,
  }).map(([name, value]) => value && [element('dt', {}, name), element('dd', {}, value)])
  return element(
    'details',
    {
      id,
      class: 'scenario',
      open: open && '',
      'data-failed': String(outcome === 'fail'),
      'data-name': `${displayPath(result.file)} ${title}`,
    },
    heading,
    element('div', { class: 'body' }, failures, subtestList(subtests), log(result), element('dl', {}, facts)),
  )
}

function failureBlock({ kind, fault, message, file, line, diff, frames, detail }: Failure): Markup {
  const [first, ...more] = splitLines(message)
  const rest = [...more, ...(detail ? splitLines(detail) : [])]
  return element(
    'div',
    { class: 'failure' },
    element(
      'h3',
      {},
      element('span', { class: 'kind' }, fault ?? kind),
      ` ${first} `,
      file && element('small', {}, location({ file, line })),
    ),
    diff &&
      listing(
        'diff',
        splitLines(diff).map((text, index) => [diffLineKind(text, index), text]),
      ),
    frames?.length ? element('div', { class: 'frames' }, frames.map(frameBlock)) : undefined,
    rest.length > 0 &&
      listing(
        'detail',
        rest.map((text) => ['context', text]),
      ),
  )
}

function frameBlock(
  { module, function: name, file, line, text, stack }: Frame,
  index: number,
  all: Frame[],
): Content {
  return [
    stack && stack !== all[index - 1]?.stack && element('h4', {}, stack),
    element(
      'p',
      {},
      element('b', {}, name),
      ' ',
      element('small', {}, file ? location({ file, line }) : module),
    ),
    text && element('code', {}, element('i', {}, line), text.trim()),
  ]
}

// A failure's message is already above the list.
function subtestList(subtests: Subtest[] = []): Content {
  const items = subtests.map(({ title, outcome, message, subtests: children }) =>
    element(
      'li',
      {},
      element('span', { class: `pill ${outcome}` }, outcome),
      ` ${title} `,
      outcome !== 'fail' && element('small', {}, message),
      subtestList(children),
    ),
  )
  return items.length > 0 && element('ul', { class: 'subtests' }, items)
}

function log({ log: lines, outcome }: ScenarioResult): Content {
  if (lines.length === 0) return undefined
  const timed = lines.some(({ time }) => time !== undefined)
  return element(
    'details',
    { class: 'log', open: outcome !== 'fail' && '' },
    element('summary', {}, 'Kernel log ', element('small', {}, count(lines.length, 'line'))),
    listing(
      'lines',
      lines.map((line) => logLine(line, timed)),
    ),
  )
}

function logLine({ text, level, time, action }: Line, timed: boolean): [string, string] {
  if (action) return ['action', printable(text)]
  const name = LEVELS[level ?? -1]
  const stamp = timed ? `${(time?.toFixed(6) ?? '').padStart(11)} ` : ''
  return [name ?? 'context', `${stamp}${(name ?? '').padEnd(6)} ${printable(text)}`]
}

/** Lines with a class each. Neighbours of one class share an element, which keeps a flood's page light. */
function listing(name: string, lines: [style: string, text: string][]): Markup {
  const blocks: Markup[] = []
  for (let start = 0; start < lines.length; start += BLOCK_LINES) {
    const runs: [string, string][] = []
    for (const [style, text] of lines.slice(start, start + BLOCK_LINES)) {
      const last = runs.at(-1)
      if (last?.[0] === style) last[1] += `${text}\n`
      else runs.push([style, `${text}\n`])
    }
    const spans = runs.map(([style, text]) => element('span', { class: style }, text))
    blocks.push(element('pre', { class: start > 0 && 'later' }, spans))
  }
  return element('div', { class: `listing ${name}`, tabindex: 0 }, blocks)
}
