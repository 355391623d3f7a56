import { UsageError } from '../host/errors.js'
import { displayPath } from '../host/paths.js'
import { type Change, align, usesLevels } from '../log/align.js'
import { type Expected, type Stream, changeLevel, formatLine, withMarker } from '../log/expected.js'
import { match, matchesText } from '../log/match.js'
import type { Line } from '../log/types.js'
import { LINE_END, readTextFile, writeTextFile } from '../settings/text-file.js'
import type { Step, Transcript } from './transcript.js'
import { typoHint } from './typos.js'
import { Generaliser } from './varying.js'

/** What a command brought about, less the noise, ignored lines and expected reports. */
export interface Observed {
  output: Line[]
  log: Line[]
  console?: Line[]
  status: number
  /** What it finds in a line is written as a pattern. */
  hostDirectories?: RegExp
  /** So is the kernel's release. */
  release?: string
}

/** A line of the user's that an update takes out of the file. */
export interface RemovedLine {
  /** Its number before the update. */
  line: number
  text: string
  /** The line that stands in its place, if one does. */
  replacement?: string
}

/** Changes to a text, by line number. */
interface Patch {
  /** A line with no replacement is dropped. */
  replaced: Map<number, string | undefined>
  appended: Map<number, string[]>
}

const LOOK_AHEAD = 16

/** The transcript's text, changed as little as will make the observed steps pass. */
export function updateTranscript(transcript: Transcript, observed: Map<Step, Observed>): string {
  return applyPatch(transcript.text, makePatch(transcript, observed))
}

/** The lines that `updateTranscript` drops or replaces. One that looks like a slip of the hand has a `typo`. */
export function removedLines(
  transcript: Transcript,
  observed: Map<Step, Observed>,
): (RemovedLine & { typo?: string })[] {
  const { replaced } = makePatch(transcript, observed)
  const rows = replaced.size > 0 ? transcript.text.split(LINE_END) : []
  const logLines = new Set([...observed.keys()].flatMap((step) => step.log.map(({ line }) => line)))
  return [...replaced]
    .sort(([a], [b]) => a - b)
    .map(([line, replacement]) => {
      const text = rows[line - 1]!.trimEnd()
      const typo = logLines.has(line) ? typoHint(text) : undefined
      return { line, text, ...(replacement !== undefined && { replacement }), ...(typo && { typo }) }
    })
}

function makePatch(transcript: Transcript, observed: Map<Step, Observed>): Patch {
  const patch: Patch = { replaced: new Map(), appended: new Map() }
  for (const { steps, settings } of transcript.scenarios) {
    const levels = usesLevels(steps.flatMap((step) => step.log)) ?? true
    for (const step of steps) {
      const seen = observed.get(step)
      if (!seen) continue
      // Written out, the harness's own `%` lines would become commands.
      const log = seen.log.filter((line) => !line.action)
      const update = (stream: Stream, actual: Line[], withLevels: boolean): void =>
        updateStream(
          patch,
          step,
          stream,
          actual,
          withLevels,
          new Generaliser(seen.release, seen.hostDirectories),
        )
      update('output', seen.output, false)
      updateStatus(patch, step, seen.status)
      update('log', log, levels)
      if (settings.console && seen.console) update('console', seen.console, false)
    }
  }
  return patch
}

/** Writes what `updateTranscript` gave, unless somebody has edited the file since it was read. */
export function saveTranscript(transcript: Transcript, text: string): void {
  if (text === transcript.text) return
  const current = readTextFile(transcript.file)
  if (current.text !== transcript.text) {
    const problem = 'the file changed while its scenarios ran, so it was not updated; run --update again'
    throw new UsageError(`${displayPath(transcript.file)}: ${problem}`)
  }
  writeTextFile(transcript.file, { ...current, text })
}

function updateStatus(patch: Patch, step: Step, status: number): void {
  if (status === step.status) return
  if (step.statusLine) patch.replaced.set(step.statusLine, status === 0 ? undefined : `? ${status}`)
  else append(patch, step.output.at(-1)?.line ?? step.line, `? ${status}`)
}

function updateStream(
  patch: Patch,
  step: Step,
  stream: Stream,
  actual: Line[],
  fallback: boolean,
  patterns: Generaliser,
): void {
  const expected = step[stream]
  if (match(expected, actual) === 'match') return
  const levels = usesLevels(expected) ?? fallback
  let anchor = firstAnchor(step, stream)
  for (const edit of align(expected, actual)) {
    if ('kept' in edit) {
      anchor = edit.kept.line!
      continue
    }
    const rows = formatChange(edit, stream, levels, patterns)
    for (const [index, item] of edit.removed.entries()) patch.replaced.set((anchor = item.line!), rows[index])
    for (const row of rows.slice(edit.removed.length)) append(patch, anchor, row)
  }
}

function formatChange(
  { removed, added }: Change,
  stream: Stream,
  levels: boolean,
  patterns: Generaliser,
): string[] {
  const withLevel = usesLevels(removed) ?? levels
  let next = 0
  return added.map((line) => {
    // Where only the level changed, the line keeps its patterns.
    const near = removed.slice(next, next + LOOK_AHEAD)
    const found = near.findIndex((old) => old.level !== undefined && matchesText(old, line))
    if (found < 0 || line.level === undefined) {
      const written = formatLine({ ...line, text: patterns.mask(line.text) }, stream, withLevel)
      return withMarker(patterns.fill(written), stream)
    }
    next += found + 1
    return withMarker(changeLevel(near[found]!, line.level), stream)
  })
}

/** The line after which a stream's new first lines go. A comment stays with the line below it. */
function firstAnchor(step: Step, stream: Stream): number {
  const lines = (expected: Expected[]): number[] => expected.map((item) => item.line!)
  const groups = [lines(step.output), [step.statusLine ?? 0], lines(step.log), lines(step.console)]
  const first = step[stream][0]?.line
  const above = first
    ? groups.flat().filter((line) => line < first)
    : groups.slice(0, { output: 0, log: 2, console: 3 }[stream]).flat()
  return above.reduce((last, line) => Math.max(last, line), step.line)
}

function append({ appended }: Patch, line: number, row: string): void {
  const rows = appended.get(line)
  if (rows) rows.push(row)
  else appended.set(line, [row])
}

function applyPatch(text: string, { replaced, appended }: Patch): string {
  if (replaced.size + appended.size === 0) return text
  const ends = text.match(new RegExp(LINE_END, 'g')) ?? []
  const rows = text.split(LINE_END)
  const terminated = rows.at(-1) === ''
  if (terminated) rows.pop()

  const parts: string[] = []
  for (const [index, original] of rows.entries()) {
    const end = ends[index] ?? ends.at(-1) ?? '\n'
    const row = replaced.has(index + 1) ? replaced.get(index + 1) : original
    if (row !== undefined) parts.push(row, end)
    for (const added of appended.get(index + 1) ?? []) parts.push(added, end)
  }
  if (!terminated) parts.pop()
  return parts.join('')
}
