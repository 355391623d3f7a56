import picocolors from 'picocolors'
import type { Failure } from '../guest/link/failure.js'
import { displayPath } from '../host/paths.js'
import type { ScenarioResult, Subtest } from '../scenario/result.js'
import { detailExcerpt, diffExcerpt, failuresOf, messageExcerpt, sharedCause } from './failure.js'
import { type Output, writeLines } from './output.js'
import { resultTitle } from './run.js'
import { interruptedText, matrixLines, summaryLines } from './summary.js'
import type { Tally } from './tally.js'
import { indent, printable, printableLines } from './text.js'
import type { View } from './view.js'
import { Block, type Mapping, yamlLines } from './yaml.js'

/** TAP 14. The plan comes last, so that a run that dies has none. */
export function tapView(tally: Tally, output: Output): View {
  const firstWithCause = new Map<string, number>()
  writeLines(output, ['TAP version 14'])

  const describe = (failure: Failure, result: ScenarioResult): Mapping => {
    const cause = sharedCause(failure, result)
    const first = cause === undefined ? undefined : firstWithCause.get(cause)
    if (cause !== undefined && first === undefined) firstWithCause.set(cause, tally.done)
    const all = diagnostics(failure, result)
    if (first === undefined) return all
    return { message: messageExcerpt(failure)[0], kind: all.kind, at: all.at, same_as: first }
  }

  return {
    note: (text) => writeLines(output, printableLines(text).map(comment)),
    result(result) {
      const title = `${displayPath(result.file)}: ${resultTitle(result, tally.info)}`
      const { outcome, skipReason, subtests, resultsDir, rerun } = result
      const [first, ...others] = failuresOf(result).map((failure) => describe(failure, result))
      const yaml = first && { ...first, also: others, results: resultsDir && displayPath(resultsDir), rerun }
      writeLines(output, point(tally.done, { title, outcome, message: skipReason, subtests }, yaml))
    },
    end(ending) {
      const plain = picocolors.createColors(false)
      const closing = [...matrixLines(tally, plain), ...summaryLines(tally, ending, plain)].map(comment)
      if (ending.interrupted) writeLines(output, [...closing, `Bail out! ${interruptedText(tally)}`])
      else writeLines(output, [`1..${tally.done}`, ...closing])
    },
  }
}

function point(number: number, { title, outcome, message, subtests }: Subtest, yaml?: Mapping): string[] {
  const name = escape(title)
  const skip = outcome === 'skip' ? ` # SKIP ${escape(message ?? '')}`.trimEnd() : ''
  return [
    ...(subtests?.length ? [`# Subtest: ${name}`, ...indent(children(subtests), 4)] : []),
    `${outcome === 'fail' ? 'not ok' : 'ok'} ${number} - ${name}${skip}`,
    ...(yaml ? indent(['---', ...yamlLines(yaml), '...']) : []),
  ]
}

function children(subtests: Subtest[]): string[] {
  const points = subtests.flatMap((subtest, index) => {
    const { outcome, message } = subtest
    const yaml = outcome === 'fail' && message ? { message: text(printableLines(message)) } : undefined
    return point(index + 1, subtest, yaml)
  })
  return [...points, `1..${subtests.length}`]
}

function diagnostics(failure: Failure, result: ScenarioResult): Mapping {
  const { file, line } = failure.file ? { file: failure.file, line: failure.line } : result
  return {
    message: text(messageExcerpt(failure)),
    kind: failure.kind,
    fault: failure.fault,
    at: { file: displayPath(file), line },
    diff: new Block(diffExcerpt(failure, result.resultsDir)),
    frames: failure.frames?.map((frame) => ({
      function: frame.function,
      module: frame.module,
      file: frame.file && displayPath(frame.file),
      line: frame.line,
      source: frame.text?.trim(),
      stack: frame.stack,
    })),
    detail: new Block(detailExcerpt(failure)),
  }
}

function text(lines: string[]): string | Block {
  return lines.length === 1 ? lines[0]! : new Block(lines)
}

// `#` would start a directive. A last `{` would open a subtest for tap's parser, and TAP has no escape for it.
function escape(name: string): string {
  return printable(name).trim().replace(/\{$/, '\\x7b').replace(/[\\#]/g, '\\$&')
}

function comment(line: string): string {
  return `# ${line.replace(/^Subtest/, ' $&')}`.trimEnd()
}
