import { ScenarioError, type Failure } from '../guest/link/failure.js'
import { idleDevices } from '../guest/helpers/board.js'
import type { Guest } from '../guest/guest.js'
import { guestPty, type Pty } from '../guest/pty.js'
import { findArch } from '../host/arch.js'
import { BuildError, explain, RuledOutError, writeError } from '../host/errors.js'
import { displayPath } from '../host/paths.js'
import type { Build } from '../kbuild/types.js'
import type { Kernel } from '../kernel/kernel.js'
import { resolveKernel } from '../kernel/resolve.js'
import { SlowPatternError } from '../log/slow-patterns.js'
import { launch, type LaunchOptions } from './boot.js'
import { keepEvidence } from './evidence.js'
import { whyNotOn } from './hardware.js'
import { mergeSettings } from '../settings/merge.js'
import type { ScenarioResult } from './result.js'
import type { RunOptions } from './run-options.js'
import type { Settings } from '../settings/settings.js'

export interface Scenario {
  title: string
  file: string
  line: number
  settings: Settings
}

/** Drives the guest, and gives what went wrong. It may throw instead. */
export type Body = (vm: Guest) => Promise<Failure[]>

export interface ExecuteOptions extends RunOptions, LaunchOptions {
  /** Has the last word on the settings, once the kernel is known. */
  adapt?: (settings: Settings, kernel: Kernel) => Settings
  /** The caller says itself which devices no driver has taken. */
  idleDevicesKnown?: boolean
  /** A failed scenario's guest lives on until this settles. There is no `pty` where it has stopped already. */
  onFailure?: (result: ScenarioResult, pty: Pty | undefined) => Promise<void>
}

const KERNEL_TROUBLE: Failure['kind'][] = ['fault', 'timeout', 'error']

/** Runs one scenario on a pristine guest. Transcripts and TypeScript both end up here. It never throws. */
export async function executeScenario(
  scenario: Scenario,
  body: Body,
  options: ExecuteOptions,
): Promise<ScenarioResult> {
  const began = performance.now()
  const result = blankResult(scenario, options)
  let vm: Guest | undefined
  let build: Build | undefined
  let registers: string | undefined
  try {
    const kernel = await resolveKernel(options.request)
    Object.assign(result, { kernel: kernel.name, release: kernel.release })
    const settings = mergeSettings(options.defaults, scenario.settings)
    const skipReason = whyNotOn(kernel, settings)
    if (skipReason) return { ...result, outcome: 'skip', skipReason }

    vm = await launch(kernel, options.adapt?.(settings, kernel) ?? settings, {
      ...options,
      isolated: true,
      onBuild: (made) => (build = made),
    })
    result.failures = await body(vm)
    // After a failure too: a fault may be what lies behind it.
    await (result.failures.length === 0 ? vm.finish() : vm.session.sync())
    if (settings.devices?.length && !options.idleDevicesKnown) await noteIdleDevices(vm, scenario, options)
    // So may a call that was to fail, and has not.
    if (result.failures.length > 0 && vm.session.options.rules?.length)
      await (await import('../guest/hooks.js')).checkRulesApplied(vm.session)
  } catch (error) {
    if (error instanceof RuledOutError) return { ...result, outcome: 'skip', skipReason: error.message }
    addError(result, error)
  }
  if (vm) {
    if (options.coverage && build)
      await addCounters(result, vm, build).catch((error) => addError(result, error))
    if (result.failures.some(({ kind }) => KERNEL_TROUBLE.includes(kind)))
      registers = await vm.session.machine.qemu.registers()
    if (result.failures.length > 0 && !options.onFailure) await vm.session.stop()
    result.log = [...vm.session.witnesses.log.lines]
    await addKunit(result, vm).catch((error) => addError(result, error))
  }
  if (result.failures.length > 0) conclude(result, vm, options, registers)
  result.durationMs = Math.round(performance.now() - began)
  if (result.outcome === 'fail') await options.onFailure?.(result, vm && ptyIfAlive(vm))
  await (result.outcome === 'fail' ? vm?.session.stop() : vm?.session.release())
  return result
}

export function blankResult(
  { title, file, line }: Omit<Scenario, 'settings'>,
  options: RunOptions,
): ScenarioResult {
  const { kernel = 'default', arch } = options.request
  const identity = { title, file, line, kernel, arch: findArch(arch).name, round: options.round }
  return { ...identity, outcome: 'pass', status: 0, durationMs: 0, failures: [], log: [] }
}

/** What was thrown, as a report shows it. */
export function toFailure(error: unknown): Failure {
  if (error instanceof ScenarioError) return error.failure
  if (error instanceof SlowPatternError) return { kind: 'limit', message: error.message, line: error.line }
  const [message = '', ...rest] = explain(error).message.split('\n')
  return {
    kind: error instanceof BuildError ? 'build' : 'error',
    message,
    detail: rest.join('\n') || undefined,
  }
}

async function noteIdleDevices(
  { session }: Guest,
  { file, line }: Scenario,
  { onNote = console.error }: ExecuteOptions,
): Promise<void> {
  if (!session.usable || session.gone || session.symbols.loads.length === 0) return
  for (const unit of await idleDevices(session))
    onNote(
      `${displayPath(file)}:${line}: no driver took the device "${unit}"; its ids or name match none, or a probe declined`,
    )
}

function ptyIfAlive({ session }: Guest): Pty | undefined {
  return session.machine.qemu.running && !session.gone ? guestPty(session) : undefined
}

function addError(result: ScenarioResult, error: unknown): void {
  const failure = toFailure(error)
  result.status = Math.max(result.status, explain(error).status) as ScenarioResult['status']
  // A fault is thrown again by every later call, and the first time knows the line.
  const told = result.failures.some(
    ({ kind, message }) => kind === failure.kind && message === failure.message,
  )
  if (!told) result.failures.push(failure)
}

async function addCounters(result: ScenarioResult, vm: Guest, build: Build): Promise<void> {
  const { fetchCounters } = await import('../coverage/counters.js')
  result.counters = await fetchCounters(vm, build)
}

async function addKunit(result: ScenarioResult, vm: Guest): Promise<void> {
  const suites = vm.kunit.soFar()
  if (suites.length > 0) result.subtests = suites
  result.failures.push(...(await vm.kunit.failures(result.failures)))
}

function conclude(
  result: ScenarioResult,
  vm: Guest | undefined,
  options: RunOptions,
  registers?: string,
): void {
  result.outcome = 'fail'
  result.status ||= 1
  result.failures = result.failures.map((failure) =>
    failure.file ? failure : { ...failure, file: result.file, line: result.line },
  )
  try {
    if (vm) result.resultsDir = keepEvidence(options.results, result, vm.session.machine, registers)
  } catch (error) {
    addError(result, writeError(`its log and console to ${displayPath(options.results)}`, error))
  }
}
