import path from 'node:path'
import type { Failure } from '../guest/link/failure.js'
import type { Guest } from '../guest/guest.js'
import { shellQuote } from '../host/process.js'
import { HOME, type GuestFile } from '../image/guest-file.js'
import { tryStat } from '../kbuild/file-kinds.js'
import type { Kernel } from '../kernel/kernel.js'
import type { LaunchOptions } from '../scenario/boot.js'
import { executeScenario } from '../scenario/execute.js'
import { unmetRequirement } from '../settings/requirements.js'
import type { ScenarioResult } from '../scenario/result.js'
import type { RunOptions } from '../scenario/run-options.js'
import { buildSuite } from './build.js'
import { subtestsOf } from './subtests.js'
import { GUEST_ROOT, type Suite } from './suite.js'

export interface SelftestOptions extends RunOptions, LaunchOptions {
  /** Seconds for each test, in place of what follows from `settings`. */
  timeout?: number
  /** Shares each suite's files among its tests on one kernel. */
  payloads: Map<Suite, Promise<GuestFile[]>>
}

const SKIP = 4
// A suite's limit is meant for hardware, and an emulator on a busy host is this much slower.
const SLOWDOWN = 10
// Where a suite asks for no limit, a hang must still end.
const LONGEST_SECONDS = 3600
const SEND_SECONDS = 120

/** Runs one test of a suite on a pristine guest. It never throws. */
export async function executeSelftest(
  suite: Suite,
  { name, line }: Suite['tests'][number],
  options: SelftestOptions,
): Promise<ScenarioResult> {
  const timeout = options.timeout ?? (suite.timeout * SLOWDOWN || LONGEST_SECONDS)
  const modules = suite.moduleDirs.map((dir) => path.resolve(suite.dir, dir))
  const scenario = { title: name, file: path.join(suite.dir, 'Makefile'), line, settings: { modules } }
  let [output, hints] = ['', [] as string[]]
  let status: number | undefined

  const body = async (vm: Guest): Promise<Failure[]> => {
    await sendIn(vm, suite, options)
    hints = missingOptions(suite, vm.kernel)
    const { dir, base } = path.parse(path.join(suite.guestDir, name))
    // Scripts take a missing KDIR to mean that their modules could not be built.
    const command = `cd ${shellQuote(dir)} && KDIR=${GUEST_ROOT} ${shellQuote(`./${base}`)}`
    try {
      ;({ output, status } = await vm.run(command, { timeout }))
    } catch (error) {
      output = vm.session.witnesses.takeOutput()
      throw error
    }
    const passed = status === 0 || status === SKIP
    if (passed && !subtestsOf(output).some(({ outcome }) => outcome === 'fail')) return []
    const how = `${passed ? 'reported a failure, though it ' : ''}exited with status ${status}`
    return [{ kind: 'command', message: `${name} ${how}`, ...sourceOf(suite, name) }]
  }

  const result = await executeScenario(scenario, body, options)
  const subtests = subtestsOf(output)
  if (subtests.length > 0) result.subtests = subtests
  const [failure] = result.failures
  if (failure) {
    const heading = failure.detail && output.trim() ? `\nThe output of ${name}:` : ''
    const detail = [failure.detail, heading, output.trimEnd(), ...hints].filter(Boolean).join('\n')
    if (detail) failure.detail = detail
  } else if (status === SKIP) {
    result.outcome = 'skip'
    result.skipReason = [reasonToSkip(output), ...hints].join('; ')
  }
  return result
}

async function sendIn(vm: Guest, suite: Suite, { payloads }: SelftestOptions): Promise<void> {
  const { session, kernel } = vm
  if (!payloads.has(suite)) payloads.set(suite, buildSuite(suite, kernel, session.machine.shape.initramfs))
  const links = suite.moduleDirs.flatMap((dir) =>
    vm.modules.map(({ file }) => ({ path: path.join(suite.guestDir, dir, file), target: `${HOME}/${file}` })),
  )
  session.put([...(await payloads.get(suite)!), ...links])
  await session.fenced('sending in the selftests', 'fence', undefined, SEND_SECONDS)
}

function missingOptions({ options }: Suite, kernel: Kernel): string[] {
  return options
    .flatMap((option) => unmetRequirement([option], kernel) ?? [])
    .map((why) => `the suite ${why}`)
}

function sourceOf({ dir }: Suite, name: string): Pick<Failure, 'file' | 'line'> {
  const file = [`${name}.c`, name].map((each) => path.resolve(dir, each)).find((each) => tryStat(each))
  return file ? { file, line: 1 } : {}
}

function reasonToSkip(output: string): string {
  const lines = output.split('\n').filter((line) => line.trim())
  const said = lines.findLast((line) => /\bskip\b(?!:\d)/i.test(line)) ?? lines.at(-1)
  return said?.replace(/^(?:.*# )?SKIP:? +/, '').trim() ?? `exit status ${SKIP}`
}
