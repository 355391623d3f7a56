import fs from 'node:fs'
import path from 'node:path'
import {
  EnvironmentError,
  errorCode,
  errorMessage,
  isDiskFull,
  UsageError,
  writeError,
} from '../host/errors.js'
import { writeAtomically } from '../host/files.js'
import type { ScenarioResult } from '../scenario/result.js'
import { htmlReport } from './html.js'
import { jsonReport } from './json.js'
import { junitReport } from './junit.js'
import { type Ending, inOrder, type Run, type RunInfo } from './run.js'
import { sarifReport } from './sarif.js'

// Each gives its file in pieces: the logs of a run can together be longer than a string may be.
const formats = { json: jsonReport, junit: junitReport, html: htmlReport, sarif: sarifReport }

type Format = keyof typeof formats

interface Destination<F = Format> {
  format: F
  file: string
}

export interface ReportFiles {
  add(result: ScenarioResult): void
  write(ending: Ending): void
}

export function openReportFiles(
  info: RunInfo,
  paths: Partial<Record<Format, string>>,
  startedAt: string,
): ReportFiles {
  const destinations = (Object.keys(formats) as Format[]).flatMap((format) => {
    const file = paths[format]
    return file === undefined ? [] : [{ format, file }]
  })
  checkAll(destinations)
  const results: ScenarioResult[] = []
  const write = (ending: Ending): void =>
    writeAll(destinations, { ...info, ...ending, startedAt, results: inOrder(results, info) })
  // If this run is killed, the report of an earlier one must not be taken for its own.
  write({ interrupted: true, durationMs: 0 })
  return { add: (result) => void results.push(result), write }
}

function checkAll(destinations: Destination[]): void {
  const taken = new Map<string, Format>()
  for (const destination of destinations) {
    const target = checkDestination(destination)
    const other = taken.get(target)
    if (other) throw refusal(destination, `--${other} writes the same file`)
    taken.set(target, destination.format)
  }
}

/** Refuses a file that a report cannot go to, or gives its path with links resolved. `format` names the flag. */
export function checkDestination(destination: Destination<string>): string {
  const { file } = destination
  if (file === '' || file === '-' || file.endsWith('/'))
    throw refusal(destination, 'that is not the name of a file')
  // `--junit tests/a.klog`, with the report's name forgotten, must not cost the user a test.
  if (/\.(klog|[cm]?ts|c|h|ko)$/i.test(file)) throw refusal(destination, 'that is the name of a source file')
  try {
    const existing = fs.statSync(file, { throwIfNoEntry: false })
    if (existing?.isFile() === false)
      throw new Error(`it is ${existing.isDirectory() ? 'a directory' : 'not a regular file'}`)
    fs.mkdirSync(path.dirname(file), { recursive: true })
    const target = existing
      ? fs.realpathSync(file)
      : path.join(fs.realpathSync(path.dirname(file)), path.basename(file))
    fs.accessSync(path.dirname(target), fs.constants.W_OK)
    if (existing) fs.accessSync(target, fs.constants.W_OK)
    return target
  } catch (error) {
    if (isDiskFull(error)) throw writeError(`the --${destination.format} report to '${file}'`, error)
    const blocked = errorCode(error) === 'ENOTDIR' || errorCode(error) === 'EEXIST'
    throw refusal(destination, blocked ? 'a part of the path is not a directory' : errorMessage(error))
  }
}

function refusal({ format, file }: Destination<string>, reason: string): UsageError {
  return new UsageError(
    `cannot write the report to '${file}': ${reason}\nGive --${format} another file name.`,
  )
}

// One report that cannot be written does not cost the others.
function writeAll(destinations: Destination[], run: Run): void {
  const problems = destinations.flatMap(({ format, file }) => {
    const data = Buffer.concat(Array.from(formats[format](run), (piece) => Buffer.from(piece)))
    try {
      fs.mkdirSync(path.dirname(file), { recursive: true })
      writeAtomically(file, data)
      return []
    } catch (error) {
      return [writeError(`the --${format} report to '${file}'`, error).message]
    }
  })
  if (problems.length > 0) throw new EnvironmentError(problems.join('\n'))
}
