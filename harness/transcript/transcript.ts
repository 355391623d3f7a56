import fs from 'node:fs'
import path from 'node:path'
import { combineDevices } from '../devices/sites.js'
import { UsageError } from '../host/errors.js'
import { displayPath, TRANSCRIPT_SUFFIX } from '../host/paths.js'
import { type Expected, parseExpected } from '../log/expected.js'
import { visible } from '../log/pattern.js'
import { locate } from '../settings/error-place.js'
import { mergeSettings, namedPaths, resolveSettings } from '../settings/merge.js'
import type { Settings } from '../settings/settings.js'
import { LINE_END, type TextFormat, readTextFile } from '../settings/text-file.js'
import { parseSetting } from './setting-lines.js'

export interface Transcript extends TextFormat {
  /** An absolute path. */
  file: string
  /** What was parsed, with its own line ends. */
  text: string
  scenarios: TranscriptScenario[]
  /** The host files that settings name, each with its line. */
  paths: { path: string; line: number }[]
  /** The line that first names each package. */
  packageLines: Map<string, number>
}

export interface TranscriptScenario {
  title: string
  line: number
  /** The file's settings merged with its own, with absolute paths. */
  settings: Settings
  steps: Step[]
}

/** A command and what it must bring about. */
export interface Step {
  command: string
  line: number
  output: Expected[]
  log: Expected[]
  console: Expected[]
  status: number
  statusLine?: number
}

// A marker counts only before a blank, so a kernel's "=====" rule or "%p" is a log line.
// Guests keep their console awake, so this line no longer comes. A transcript may still have it recorded.
const CONSOLE_SUSPENDED = /Suspending console\(s\) \(use no_console_suspend to debug\)$/
const MARKER = /^(===|[%>?|])(?:[ \t]|$)/
const SINGLE_VALUES = ['build', 'timeout', 'cpus', 'memory'] as const

/** Reads a `.klog` file, and checks that the files it names exist. */
export function readTranscript(file: string): Transcript {
  const { text, encoding, bom } = readTextFile(file)
  const transcript = { ...parseTranscript(text, file), encoding, bom }
  const missing = transcript.paths.find((named) => !fs.existsSync(named.path))
  if (!missing) return transcript
  const problem = `${visible(displayPath(missing.path))} does not exist (paths are relative to the transcript)`
  throw errorAt(file, missing.line, problem)
}

/** Parses a transcript without touching the disk. */
export function parseTranscript(source: string, file: string): Transcript {
  const bom = source.startsWith('\ufeff')
  const text = bom ? source.slice(1) : source
  const transcript: Transcript = {
    file: path.resolve(file),
    text,
    encoding: 'utf-8',
    bom,
    scenarios: [],
    paths: [],
    packageLines: new Map(),
  }
  // What stands above the first title: the file's settings, or the only scenario of a file with no title.
  const top: TranscriptScenario = {
    title: path.basename(file).replace(TRANSCRIPT_SUFFIX, ''),
    line: 1,
    settings: {},
    steps: [],
  }
  const titled = transcript.scenarios
  let line = 0
  locate(
    () => `${displayPath(file)}:${line}`,
    () => {
      for (const row of text.split(LINE_END)) readRow(row.trimEnd(), ++line, top, transcript)
    },
  )

  if (titled.length > 0 && top.steps[0]) {
    throw errorAt(file, top.steps[0].line, 'this command is above the first title; put "=== title" before it')
  }
  for (const scenario of titled) scenario.settings = mergeSettings(top.settings, scenario.settings)
  if (titled.length === 0) titled.push(top)
  checkScenarios(transcript)
  return transcript
}

function readRow(row: string, line: number, top: TranscriptScenario, transcript: Transcript): void {
  if (row === '' || row.startsWith('#')) return
  if (row.startsWith('@')) return addSetting(row, line, top, transcript)
  const scenario = transcript.scenarios.at(-1) ?? top
  const marker = MARKER.exec(row)?.[1]
  const rest = marker ? row.slice(marker.length + 1) : row

  if (marker === '===') {
    if (!rest) throw new UsageError('expected a title after ===')
    return void transcript.scenarios.push({ title: rest.trim(), line, settings: {}, steps: [] })
  }
  if (marker === '%') {
    if (!rest) throw new UsageError('expected a command after %')
    return void scenario.steps.push({
      command: rest.trim(),
      line,
      output: [],
      log: [],
      console: [],
      status: 0,
    })
  }

  const step = scenario.steps.at(-1)
  if (!step) throw new UsageError(`${describe(row)} comes before any command${hint(row)}`)
  if (marker === '?') return setStatus(rest.trim(), line, step)
  const stream = marker === '>' ? 'output' : marker === '|' ? 'console' : 'log'
  if (stream === 'output' || !CONSOLE_SUSPENDED.test(rest))
    step[stream].push(parseExpected(rest, stream, line))
}

function addSetting(row: string, line: number, top: TranscriptScenario, transcript: Transcript): void {
  const scenario = transcript.scenarios.at(-1) ?? top
  const setting = resolveSettings(parseSetting(row), path.dirname(transcript.file))
  const repeated = SINGLE_VALUES.find((key) => key in setting && key in scenario.settings)
  if (repeated) throw new UsageError(`@${repeated} is set twice; keep one`)
  scenario.settings = mergeSettings(scenario.settings, setting)
  transcript.paths.push(...namedPaths(setting).map((named) => ({ path: named, line })))
  for (const name of setting.packages ?? [])
    if (!transcript.packageLines.has(name)) transcript.packageLines.set(name, line)
  // Whether a value fits may depend on a line of the file's own.
  if (setting.devices)
    combineDevices([...(top === scenario ? [] : (top.settings.devices ?? [])), ...scenario.settings.devices!])
}

function setStatus(text: string, line: number, step: Step): void {
  if (!/^\d+$/.test(text) || Number(text) > 255) {
    const advice = 'a log line that starts with ? needs a \\ before it'
    throw new UsageError(`expected an exit status from 0 to 255 after ?, got ${describe(text)}; ${advice}`)
  }
  if (step.statusLine)
    throw new UsageError(`this command already has an exit status, on line ${step.statusLine}`)
  step.status = Number(text)
  step.statusLine = line
}

function checkScenarios({ file, scenarios }: Transcript): void {
  const lines = new Map<string, number>()
  for (const { title, line, settings, steps } of scenarios) {
    const earlier = lines.get(title)
    if (earlier) throw errorAt(file, line, `line ${earlier} has the same title; give each scenario its own`)
    lines.set(title, line)
    if (steps.length === 0) {
      throw errorAt(
        file,
        line,
        `scenario ${describe(title)} has no command; add a line such as "% insmod NAME.ko"`,
      )
    }
    const unchecked = settings.console ? undefined : steps.find((step) => step.console.length > 0)
    if (unchecked) {
      throw errorAt(
        file,
        unchecked.console[0]!.line!,
        'a | line is compared only under @console; add that setting',
      )
    }
  }
}

function hint(row: string): string {
  if (/^\s+(?:[%@#]|===)/.test(row)) return '; take out the blanks before it'
  if (/^=+[^=]/.test(row)) return '; a title starts with "=== "'
  return '; a command starts with "% ", and a comment with "#"'
}

function describe(text: string): string {
  return `"${visible(text.length > 60 ? `${text.slice(0, 60)}...` : text)}"`
}

function errorAt(file: string, line: number, message: string): UsageError {
  return new UsageError(`${displayPath(file)}:${line}: ${message}`)
}
