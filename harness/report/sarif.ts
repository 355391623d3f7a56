// SARIF 2.1.0, for the code scanning of GitHub and others.
import fs from 'node:fs'
import path from 'node:path'
import { pathToFileURL } from 'node:url'
import type { Failure, Frame } from '../guest/link/failure.js'
import { digest } from '../host/files.js'
import { groupBy } from '../host/group-by.js'
import { displayPath, packageFile } from '../host/paths.js'
import type { ScenarioResult } from '../scenario/result.js'
import { failuresOf } from './failure.js'
import { resultTitle, type Run } from './run.js'
import { printable, printableLines } from './text.js'

interface Alert {
  failure: Failure & { reason?: string }
  result: ScenarioResult
  level: 'error' | 'warning'
}

const SCHEMA = 'https://json.schemastore.org/sarif-2.1.0.json'

export function* sarifReport(run: Run): Generator<string> {
  const { version } = JSON.parse(fs.readFileSync(packageFile('package.json'), 'utf8')) as { version: string }
  const troubled = run.results.filter(({ status }) => status > 1)
  // A finding of several kernels is one alert.
  const alerts = groupBy(run.results.filter(({ status }) => status < 2).flatMap(alertsOf), fingerprintOf)
  const rules = [...new Set(alerts.map(([alert]) => ruleOf(alert)))].sort()
  const notifications = troubled
    .flatMap(failuresOf)
    .map(({ message }) => ({ level: 'error', message: { text: printable(message) } }))
  const scan = {
    tool: {
      driver: {
        name: 'kmodrig',
        version,
        rules: rules.map((id) => ({ id, shortDescription: { text: `kmodrig: ${id}` } })),
      },
    },
    invocations: [
      {
        executionSuccessful: !run.interrupted && troubled.length === 0,
        toolExecutionNotifications: notifications,
      },
    ],
    results: alerts.map((alike) => sarifResult(alike, run)),
  }
  yield `${JSON.stringify({ $schema: SCHEMA, version: '2.1.0', runs: [scan] }, undefined, 2)}\n`
}

function alertsOf(result: ScenarioResult): Alert[] {
  const warnings = (result.subtests ?? []).filter(({ title, file }) => file && /(^|: )warning: /.test(title))
  return [
    ...[...failuresOf(result), ...(result.known ?? [])].map((failure): Alert => ({
      failure,
      result,
      level: 'error',
    })),
    ...warnings.map(({ title, message, file, line }): Alert => {
      const failure: Failure = {
        kind: 'misuse',
        message: [title, message].filter(Boolean).join(': '),
        file,
        line,
      }
      return { failure, result, level: 'warning' }
    }),
  ]
}

function ruleOf({ failure, level }: Alert): string {
  return level === 'warning' ? 'advice' : (failure.fault ?? failure.kind)
}

/** Only the findings of a check have one of their own. */
function fingerprintOf({ failure, result }: Alert): string {
  return (
    failure.fingerprint ??
    digest([displayPath(result.file), result.title, failure.message.replace(/\d+/g, '')])
  )
}

function sarifResult(alike: [Alert, ...Alert[]], run: Run): object {
  const [alert] = alike
  const { failure, result, level } = alert
  const { message, frames = [], steps = [], reason } = failure
  const place = failure.file ? failure : result
  const where = [...new Set(alike.map((each) => resultTitle(each.result, run)))].join(', ')
  const text = [message, ...(steps.length > 0 ? ['It takes:', ...steps] : []), `Found by: ${where}`]
  // What led up to it, and then its own stack from the outside in.
  const placed = frames.filter(({ file }) => file)
  const path = [...placed.filter(({ stack }) => stack), ...placed.filter(({ stack }) => !stack).reverse()]
  const flow = [
    ...steps.map((step) => ({ ...locationOf(place), message: { text: printable(step) } })),
    ...path.map((frame) => ({ ...locationOf(frame), message: { text: captionOf(frame) } })),
  ]
  return {
    ruleId: ruleOf(alert),
    level,
    message: { text: printableLines(text.join('\n')).join('\n') },
    locations: [locationOf(place)],
    partialFingerprints: { 'kmodrig/v1': fingerprintOf(alert) },
    ...(flow.length > 0 && {
      codeFlows: [{ threadFlows: [{ locations: flow.map((location) => ({ location })) }] }],
    }),
    ...(reason !== undefined && {
      suppressions: [{ kind: 'external', ...(reason && { justification: reason }) }],
    }),
  }
}

function captionOf({ stack, function: name }: Frame): string {
  return printable(stack ? `${stack}: ${name}()` : `${name}()`)
}

function locationOf({ file = '.', line }: Pick<Frame, 'file' | 'line'>): object {
  const shown = displayPath(file)
  const artifactLocation = path.isAbsolute(shown)
    ? { uri: pathToFileURL(shown).href }
    : { uri: shown.split('/').map(encodeURIComponent).join('/'), uriBaseId: '%SRCROOT%' }
  return { physicalLocation: { artifactLocation, region: { startLine: line || 1 } } }
}
