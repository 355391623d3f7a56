import { spawn } from 'node:child_process'
import { once } from 'node:events'
import readline from 'node:readline'
import type { Readable, Writable } from 'node:stream'
import { pathToFileURL } from 'node:url'
import type { Failure } from '../guest/link/failure.js'
import type { Pty } from '../guest/pty.js'
import { UsageError } from '../host/errors.js'
import { displayPath, packageFile } from '../host/paths.js'
import { tethered } from '../host/process.js'
import { relayProgress } from '../host/progress.js'
import { picks } from '../log/slow-patterns.js'
import { KEYBOARD_FD, MESSAGES_FD, ORDERS_VARIABLE, type Message, type Orders } from '../scenario/channel.js'
import { blankResult, type ExecuteOptions } from '../scenario/execute.js'
import type { ScenarioResult } from '../scenario/result.js'
import { watchFailures } from '../scenario/tap-failures.js'
import { ChildPty } from './child-pty.js'

export interface FileListener {
  started(title: string): void
  inputs(files: string[]): void
  note(text: string): void
  /** `--update` has just written the file. */
  rewrote(): void
  failed?: ExecuteOptions['onFailure']
  result(result: ScenarioResult): void
}

interface Exit {
  status: number | null
  stderr: string
  /** Why `scenario()` would not take its arguments. */
  refusal?: string
  /** Failed assertions outside any scenario. */
  failures: Failure[]
  /** Test points at the top level. */
  points: number
  declared: Extract<Message, { type: 'declared' }>[]
}

/** The titles of the scenarios that a `.test.ts` file declares and `orders` select; none for a plain tap file. */
export async function listTestFile(file: string, orders: Orders): Promise<string[] | undefined> {
  const { declared, refusal, status, stderr } = await startFile(file, { ...orders, list: true }, () => {})
  if (refusal) throw new UsageError(refusal)
  // Shards must agree on the list, so half of one will not do.
  if (status !== 0 && stderr)
    throw new UsageError(`${displayPath(file)} does not load:\n${withoutStack(stderr)}`)
  return declared.length === 0
    ? undefined
    : declared.flatMap(({ title, selected }) => (selected ? title : []))
}

/** Runs a `.test.ts` file. Each selected scenario gets a result, even where the process dies first. */
export async function runTestFile(file: string, orders: Orders, listener: FileListener): Promise<void> {
  const outcomes = new Map<string, ScenarioResult['outcome']>()
  let shells: Promise<void> | undefined
  const exit = await startFile(file, { ...orders, shell: listener.failed !== undefined }, (message, pty) => {
    if (message.type === 'started') listener.started(message.title)
    if (message.type === 'inputs') listener.inputs(message.files)
    if (message.type === 'note') listener.note(message.text)
    if (message.type === 'failed') shells = listener.failed?.(message.result, message.alive ? pty : undefined)
    if (message.type !== 'result') return
    outcomes.set(message.result.title, message.result.outcome)
    listener.result(message.result)
  })
  await shells

  const blank = (title: string, line: number): ScenarioResult => blankResult({ title, file, line }, orders)
  const fail = (result: ScenarioResult, failures: Failure[], status: 1 | 2 = 1): void =>
    listener.result({
      ...result,
      outcome: 'fail',
      status,
      failures: failures.map((failure) => ({ file, ...failure })),
    })
  const whole = blank(displayPath(file), 1)
  const detail = withoutStack(exit.stderr) || undefined
  const unfinished = exit.declared.filter(({ title, selected }) => selected && !outcomes.has(title))

  if (exit.refusal) return fail(whole, [{ kind: 'error', message: exit.refusal }], 2)
  for (const { title, line } of unfinished) {
    fail(blank(title, line), [
      { kind: 'error', message: 'the test file exited before this scenario finished', line, detail },
    ])
  }
  const explained = unfinished.length > 0 || [...outcomes.values()].includes('fail')
  const empty = exit.declared.length === 0 && exit.points === 0
  if (exit.failures.length > 0) fail(whole, exit.failures)
  else if (empty) {
    const message = exit.status === 0 ? 'the file has no test' : 'the file does not load'
    fail(whole, [{ kind: 'error', message, detail }], 2)
  } else if (exit.status !== 0 && !explained) {
    fail(whole, [{ kind: 'error', message: `the test file exited with status ${exit.status}`, detail }])
  } else if (exit.declared.length === 0 && picks(orders.grep, whole.title)) listener.result(whole)
}

async function startFile(
  file: string,
  orders: Orders,
  hear: (message: Message, pty: Pty) => void,
): Promise<Exit> {
  const preload = pathToFileURL(packageFile('dist/register.js')).href
  // Our own tap settings must not reach it, nor those of a tap that runs us: TAP_GREP would skip scenarios.
  const env = Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^_?TAP(JS)?(_|$)/.test(name)),
  )
  const child = spawn(...tethered(process.execPath, ['--import', preload, file], 'KILL'), {
    // tsx would keep a cache among the temporary files.
    env: { ...env, TSX_DISABLE_CACHE: '1', [ORDERS_VARIABLE]: JSON.stringify(orders) },
    stdio: ['ignore', 'pipe', 'pipe', 'pipe', 'pipe'],
    detached: true,
  })
  const exit: Exit = { status: null, stderr: '', failures: [], points: 0, declared: [] }
  const closed = once(child, 'close')
  // A timer that a test left running would keep its process, and the run, alive for ever.
  let inScenario = false
  const idle = setTimeout(() => {
    if (inScenario) return void idle.refresh()
    exit.stderr +=
      '\nIt was silent for 30 minutes outside any scenario, and was ended. Is a timer still running?'
    child.kill('SIGKILL')
  }, 30 * 60_000)
  const pty = new ChildPty(child.stdio[KEYBOARD_FD] as Writable)
  child.stderr!.on('data', (chunk) => (exit.stderr = `${exit.stderr}${chunk}`.slice(-65536)))
  readline.createInterface({ input: child.stdio[MESSAGES_FD] as Readable }).on('line', (line) => {
    // A process that was killed can leave half a line.
    if (!line.endsWith('}')) return
    const message = JSON.parse(line) as Message
    if (message.type === 'started' || message.type === 'result') inScenario = message.type === 'started'
    if (message.type === 'declared') exit.declared.push(message)
    if (message.type === 'refused') exit.refusal = message.message
    if (message.type === 'progress') relayProgress(message.event)
    if (message.type === 'pty') pty.receive(message.output)
    hear(message, pty.connect)
  })

  const parser = new (await import('tap-parser')).Parser()
  const isScenario = (name: string): boolean => exit.declared.some(({ title }) => sameName(title, name))
  watchFailures(parser, (failure) => exit.failures.push(failure), isScenario)
  parser.on('assert', () => exit.points++)
  // What the test itself prints.
  const show = (text: string): void => {
    if (text.trim()) hear({ type: 'note', text: text.trimEnd() }, pty.connect)
  }
  parser.on('extra', show)
  child.stdout!.on('data', () => idle.refresh()).pipe(parser)
  ;[exit.status] = (await closed) as [number | null]
  clearTimeout(idle)
  pty.end()
  if (exit.status === 0) show(exit.stderr)
  return exit
}

// tap escapes `#` and `\` in names, and flattens white space.
function sameName(title: string, name: string): boolean {
  return title.replace(/[\s\\]/g, '') === name.replace(/[\s\\]/g, '')
}

/** Node's account of an uncaught error, without the frames that are not the user's. */
function withoutStack(stderr: string): string {
  const noise = /^\s+at .*(node:|node_modules)|^Node\.js v|^node:internal|triggerUncaughtException\(|^\s*\^$/
  return stderr
    .split('\n')
    .filter((line) => !noise.test(line))
    .join('\n')
    .trim()
}
