import { createRequire } from 'node:module'
import path from 'node:path'
import type { Test } from 'tap'
import type { Failure } from '../guest/link/failure.js'
import type { Guest } from '../guest/guest.js'
import { errorMessage, explain, isDiskFull, KmodrigError, UsageError } from '../host/errors.js'
import { displayPath } from '../host/paths.js'
import { onProgress } from '../host/progress.js'
import { userFrame } from '../host/call-site.js'
import { picks } from '../log/slow-patterns.js'
import { takeOrders, tell, type Message } from './channel.js'
import { checkSettings } from '../settings/validate.js'
import { executeScenario, toFailure, type Scenario } from './execute.js'
import { resolveSettings } from '../settings/merge.js'
import { offerPty } from './remote-pty.js'
import type { ScenarioResult, Subtest } from './result.js'
import { standaloneOptions } from './run-options.js'
import type { GivenSettings } from '../settings/settings.js'
import { watchFailures } from './tap-failures.js'

export type ScenarioBody = (t: Test, vm: Guest) => Promise<unknown> | unknown

// Each call of the guest has its own deadline. This one is for a promise of the test's that never settles.
const BODY_MS = 30 * 60_000

const orders = takeOrders()
const send: (message: Message) => void = orders ? tell : () => {}
if (orders) onProgress((event) => tell({ type: 'progress', event }))
const titles = new Set<string>()
// Under `kmodrig test` a file is one run, so it builds each module once.
const builds = orders && new Map()

/** Declares a tap test that runs on a pristine kernel. Paths in `settings` are relative to the test file. */
export function scenario(title: string, body: ScenarioBody): void
export function scenario(title: string, settings: GivenSettings, body: ScenarioBody): void
export function scenario(title: string, ...rest: [ScenarioBody] | [GivenSettings, ScenarioBody]): void {
  const [settings, body] = rest.length === 1 ? [{}, rest[0]] : rest
  const declared = declare(title, settings, body)
  const { list, grep, titles: wanted } = orders ?? {}
  const selected = picks(grep, title) && (wanted?.includes(title) ?? true)
  send({ type: 'declared', title, line: declared.line, selected })
  if (list || !selected) return

  // Loaded here, so that `boot()` comes without tap.
  const tap = (createRequire(import.meta.url)('tap') as typeof import('tap')).t
  // A first run may build a kernel, so only the body has a deadline.
  tap.setTimeout(0)
  Error.stackTraceLimit = Math.max(Error.stackTraceLimit, 30)
  void tap.test(title, { timeout: 0 }, async (outer) => {
    send({ type: 'started', title })
    const options = {
      ...(orders ?? standaloneOptions()),
      builds,
      onInputs: (files: string[]) => send({ type: 'inputs', files }),
      onNote: (text: string) => send({ type: 'note', text }),
      onFailure: orders?.shell ? offerPty : undefined,
    }
    const result = await executeScenario(declared, (vm) => runBody(outer, vm, body), options)
    send({ type: 'result', result })
    await reportSubtests(outer, result.subtests ?? [])
    report(outer, result)
  })
}

function declare(title: string, settings: GivenSettings, body: ScenarioBody): Scenario {
  const { file, line } = userFrame() ?? { file: path.resolve(process.argv[1] ?? '.'), line: 1 }
  const where = `${displayPath(file)}:${line}`
  try {
    if (typeof title !== 'string' || title === '' || typeof body !== 'function') {
      throw new UsageError(`${where}: expected scenario(title, [settings,] async (t, vm) => { ... })`)
    }
    if (titles.has(title))
      throw new UsageError(`${where}: another scenario has the same title; give each its own`)
    titles.add(title)
    return {
      title,
      file,
      line,
      settings: resolveSettings(checkSettings(settings, where), path.dirname(file)),
    }
  } catch (error) {
    send({ type: 'refused', message: errorMessage(error) })
    throw error
  }
}

// The body is a subtest, so that the guest outlives all that it starts and the final checks come after its plan.
async function runBody(outer: Test, vm: Guest, body: ScenarioBody): Promise<Failure[]> {
  const failures: Failure[] = []
  let thrown: KmodrigError | undefined
  await outer.test(`on ${vm.kernel.release}`, { timeout: orders?.gdb ? 0 : BODY_MS }, async (t) => {
    watchFailures(t.parser, (failure) => failures.push(failure))
    try {
      await body(t, vm)
    } catch (error) {
      if (!(error instanceof KmodrigError || isDiskFull(error))) throw error
      thrown = explain(error)
    }
  })
  if (thrown && thrown.status > 1) throw thrown
  if (thrown) {
    const failure = toFailure(thrown)
    const site = failure.file ? undefined : userFrame(thrown.stack)
    failures.push(site ? { ...failure, file: site.file, line: failure.line ?? site.line } : failure)
  }
  if (failures.length === 0 && !outer.passing())
    failures.push({ kind: 'assertion', message: 'tap failed the test' })
  return failures
}

async function reportSubtests(t: Test, subtests: Subtest[]): Promise<void> {
  for (const { title, outcome, message, file, line, subtests: children } of subtests) {
    const at = file ? { fileName: displayPath(file), lineNumber: line, columnNumber: 1 } : null
    const failed = { at: at as never, stack: '', diagnostic: true, ...(message && { detail: message }) }
    if (children?.length) {
      await t.test(title, { timeout: 0, diagnostic: false }, async (inner) => {
        await reportSubtests(inner, children)
        if (outcome === 'fail' && inner.passing()) inner.fail(title, failed)
      })
    } else if (outcome === 'fail') t.fail(title, failed)
    else t.pass(title, outcome === 'skip' ? { skip: message || true } : {})
  }
}

/** Tells tap what it has not seen for itself. */
function report(t: Test, { outcome, skipReason, failures, resultsDir }: ScenarioResult): void {
  if (outcome === 'skip') return void t.pass('requirements', { skip: skipReason })
  for (const { kind, message, file, line, diff, detail, frames } of failures) {
    if (kind === 'assertion') continue
    const at = { fileName: file && displayPath(file), lineNumber: line, columnNumber: 1 }
    const extra = Object.entries({ diff, frames, detail }).filter(([, value]) => value?.length)
    t.fail(message, { at: at as never, stack: '', ...Object.fromEntries(extra) })
  }
  if (resultsDir) t.comment(`log and console: ${displayPath(resultsDir)}`)
}
