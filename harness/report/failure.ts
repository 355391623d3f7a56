import path from 'node:path'
import picocolors from 'picocolors'
import type { Failure, Frame } from '../guest/link/failure.js'
import { displayPath } from '../host/paths.js'
import type { ScenarioResult, Subtest } from '../scenario/result.js'
import { withoutWorkflowCommands } from './output.js'
import { location } from './run.js'
import { excerpt, indent, printable } from './text.js'

export type Colours = ReturnType<typeof picocolors.createColors>

export interface FormatOptions {
  colour: boolean
  /** Where `diff.txt` holds the whole of a diff that is cut. */
  resultsDir?: string
}

const DIFF_LINES = 60
const DETAIL_LINES = 150

/** A failure as a terminal shows it, with no final newline. Safe to print, whatever the guest said. */
export function formatFailure(failure: Failure, options: FormatOptions): string {
  return withoutWorkflowCommands(failureLines(failure, options).join('\n'))
}

export function failureLines(failure: Failure, { colour, resultsDir }: FormatOptions): string[] {
  const colours = picocolors.createColors(colour)
  const { file, line, fault } = failure
  const [first = '', ...more] = messageExcerpt(failure)
  // The tag before it says the kind already.
  const message = first.startsWith(`${fault}: `) ? first.slice(`${fault}: `.length) : first
  // Short of a line of C, a build's place is the module, which its message names.
  const place =
    file && (line || failure.kind !== 'build') ? `${colours.cyan(printable(location({ file, line })))}: ` : ''
  const kind = fault ? `${colours.red(`[${fault}]`)} ` : ''
  const diff = diffExcerpt(failure, resultsDir)
  const paint = { header: colours.dim, removed: colours.red, added: colours.green, context: String }
  const sections = [
    diff.map((text, index) => paint[diffLineKind(text, index)](text)),
    frameLines(failure.frames ?? [], colours),
    detailExcerpt(failure),
  ]
  return [
    `${place}${kind}${colours.bold(message)}`,
    ...indent(more),
    ...sections.flatMap((section) => (section.length > 0 ? ['', ...indent(section)] : [])),
  ]
}

export function messageExcerpt({ message }: Failure): string[] {
  return excerpt(message, DETAIL_LINES)
}

export function diffExcerpt({ diff }: Failure, resultsDir?: string): string[] {
  return diff ? excerpt(diff, DIFF_LINES, resultsDir && displayPath(path.join(resultsDir, 'diff.txt'))) : []
}

export function detailExcerpt({ detail }: Failure): string[] {
  return detail ? excerpt(detail, DETAIL_LINES) : []
}

export function diffLineKind(text: string, index: number): 'header' | 'removed' | 'added' | 'context' {
  // Further down, `--- x` is the removed line `-- x`.
  if (text.startsWith('@@') || (index < 2 && /^(---|\+\+\+) /.test(text))) return 'header'
  if (text.startsWith('-')) return 'removed'
  return text.startsWith('+') ? 'added' : 'context'
}

/** Why a scenario failed. It is never empty for one that did, and has what only the subtests tell. */
export function failuresOf(result: Omit<ScenarioResult, 'log'>): Failure[] {
  const { outcome, failures, subtests = [] } = result
  if (outcome !== 'fail') return []
  const untold = ({ detail }: Failure): boolean =>
    failures.every((failure) => detail && !`${failure.message}\n${failure.detail}`.includes(detail))
  const all = [...failures, ...failedSubtests(subtests, []).filter(untold)]
  return all.length > 0 ? all : [{ kind: 'error', message: 'the scenario failed' }]
}

/** The same for failures that have one cause outside the scenario, such as a module that does not compile. */
export function sharedCause(
  failure: Failure,
  { status }: Pick<ScenarioResult, 'status'>,
): string | undefined {
  if (failure.kind !== 'build' && status !== 3) return undefined
  return JSON.stringify([failure.message, failure.detail])
}

function failedSubtests(subtests: Subtest[], parents: string[]): Failure[] {
  return subtests.flatMap(({ title, outcome, message, subtests: children = [] }): Failure[] => {
    const names = [...parents, title]
    const below = failedSubtests(children, names)
    if (outcome !== 'fail' || (below.length > 0 && !message)) return below
    return [...below, { kind: 'assertion', message: `${names.join(' > ')} failed`, detail: message }]
  })
}

function frameLines(frames: Frame[], colours: Colours): string[] {
  return frames.flatMap(({ module, function: name, file, line, text, stack }, index) => {
    const place = printable(file ? location({ file, line }) : module)
    const lines = [`at ${colours.bold(printable(name))} (${colours.cyan(place)})`]
    if (text) lines.push(`   ${colours.dim(`${line ?? ''} |`)} ${printable(text.trim())}`)
    return stack && stack !== frames[index - 1]?.stack ? [`${printable(stack)}:`, ...lines] : lines
  })
}
