import type { Failure, Frame } from '../../../guest/link/failure.js'
import { KmodrigError } from '../../../host/errors.js'
import { groupBy } from '../../../host/group-by.js'
import { displayPath } from '../../../host/paths.js'
import { withProgress } from '../../../host/progress.js'
import { settleAll } from '../../../host/wait.js'
import type { ScenarioResult } from '../../../scenario/result.js'
import { callee, callKey, framesOf, type Allocation } from '../../../audit/allocation.js'
import { failingAllocation, isKernelsOwn, isOnTarget, type Observed } from './fail-one.js'
import { aimAt, type Baseline } from './baseline.js'
import { runFailing, type SweepGround } from './control.js'

/** One call or allocation that was made to fail, and what came of it. */
export interface SweepAttempt {
  /** Such as `pcd.c:168: device_create(), call 2 of 4, allocation 1 of 31`. */
  title: string
  /** The module's call that the allocation was made for, innermost frame first. */
  frames: Frame[]
  /**
   * `crashed`: any fault, a warning too. `failed`: a hang, a module that would not unload, or an assertion. `excused`: a fault or leak within the
   * kernel's own helper. `missed`: the allocation did not come again, so nothing was injected.
   */
  outcome: 'clean' | 'crashed' | 'leaked' | 'failed' | 'excused' | 'missed'
  /** How the operation failed, such as `ENOMEM`; absent where it went through. */
  error?: string
  /** Why it was excused, or why its failures may have another cause. */
  remark?: string
  failures: Failure[]
  /** The `@fail` setting that fails this call, where the hooks did it. */
  rule?: string
  /** Where the log of an attempt with failures was kept. */
  resultsDir?: string
}

export interface SweepReport {
  /** How many allocations, and other calls that can fail, the operation makes when none does. */
  allocations: number
  /** In the order of the allocations. One that follows a failure of the same call has no attempt. */
  attempts: SweepAttempt[]
}

export interface SweepRun extends SweepGround {
  exhaustive?: boolean
  /** Try no more than so many turns of each call, where it is made again and again. */
  turns?: number
  /** Is given each attempt that has failures, as soon as it has them. It may add to those. */
  onFailed?: (attempt: SweepAttempt) => void
}

// Work that the module defers may allocate in another order in each fork.
const TRIES = 3

/** Fails the baseline's allocations one by one, each on its own fork, with the kernel's fault injection. */
export function sweepAllocations(run: SweepRun): Promise<SweepReport> {
  const targets = run.baseline.requests.flatMap(({ own }) => own ?? [])
  const calls = groupBy(targets, ({ call }) => call)
  if (calls.length === 0) return Promise.resolve({ allocations: 0, attempts: [] })

  return withProgress('failing allocations one by one', async (update) => {
    let done = 0
    const titles = await titlesOf(calls, run.baseline)
    const attempt = async (target: Allocation): Promise<SweepAttempt> => {
      const result = await tryTarget(run, target, titles.get(target)!)
      if (result.failures.length > 0) run.onFailed?.(result)
      update(`${++done} tried, in ${calls.length} calls`)
      return result
    }
    const chosen = groupBy(calls, ([first]) => callKey(first)).flatMap((alike) => alike.slice(0, run.turns))
    const sweeping = calls
      .filter((call) => chosen.includes(call))
      .map(async (call) => {
        if (run.exhaustive) return settleAll(call.map(attempt))
        const attempts: SweepAttempt[] = []
        for (const target of call) {
          attempts.push(await attempt(target))
          const { error, failures, outcome } = attempts.at(-1)!
          // The rest of this call's allocations lead to the same error path of the module.
          if (failures.length > 0 || (error && outcome !== 'missed')) break
        }
        return attempts
      })
    return { allocations: targets.length, attempts: (await settleAll(sweeping)).flat() }
  })
}

async function tryTarget(run: SweepRun, target: Allocation, title: string): Promise<SweepAttempt> {
  const { baseline } = run
  const frames = await framesOf(target, baseline.modules)
  const aim = aimAt(target, baseline)
  for (let tries = 0; aim && tries < TRIES; tries++) {
    const observed: Observed = {}
    const result = await runFailing(run, title, failingAllocation(target, aim, observed), observed)
    const { failures, resultsDir } = result
    const [first] = failures
    requireVerdict(result)
    if (!first && !isOnTarget(observed, target)) continue

    const { hit, error, excused } = observed
    const base = { title, frames, error, failures: [] }
    if (!first) return { ...base, outcome: excused ? 'excused' : 'clean', remark: excused }
    if (hit && (await isKernelsOwn(first, hit, baseline)))
      return { ...base, outcome: 'excused', remark: `the kernel's own fault: ${first.message}` }
    const outcome = outcomeOf(first)
    if (!hit) return { ...base, outcome, failures, resultsDir, remark: 'it was not seen to fail' }
    if (isOnTarget(observed, target)) return { ...base, outcome, failures, resultsDir }
    const actual = await framesOf(hit, baseline.modules)
    return {
      title: `${where(actual)}: ${callee(hit, actual)}, in place of ${title}`,
      frames: actual,
      error,
      outcome,
      failures,
      resultsDir,
    }
  }
  return { title, frames, outcome: 'missed', failures: [] }
}

/** Throws where a guest has failed for a reason that says nothing of the module. */
export function requireVerdict({ failures, status }: ScenarioResult): void {
  const lines = failures.flatMap(({ message, detail }) => [message, detail ?? []].flat())
  if (status > 1) throw new KmodrigError(lines.join('\n'), status as 2 | 3)
}

export function outcomeOf({ kind }: Failure): SweepAttempt['outcome'] {
  return kind === 'fault' ? 'crashed' : kind === 'leak' ? 'leaked' : 'failed'
}

export function where([frame]: Frame[]): string {
  return frame?.file ? `${displayPath(frame.file)}:${frame.line}` : (frame?.function ?? 'the module')
}

/** A title for each allocation that no other has. One line can be several calls: in a loop, or inlined twice. */
async function titlesOf(
  calls: [Allocation, ...Allocation[]][],
  { modules }: Baseline,
): Promise<Map<Allocation, string>> {
  const named = await Promise.all(
    calls.map(async (call) => {
      const frames = await framesOf(call[0], modules)
      return { call, name: `${where(frames)}: ${callee(call[0], frames)}` }
    }),
  )
  const nth = (noun: string, index: number, { length }: unknown[]): string =>
    length > 1 ? `, ${noun} ${index + 1} of ${length}` : ''
  return new Map(
    groupBy(named, ({ name }) => name).flatMap((alike) =>
      alike.flatMap(({ call, name }, turn) =>
        call.map(
          (target, index) =>
            [target, name + nth('call', turn, alike) + nth('allocation', index, call)] as const,
        ),
      ),
    ),
  )
}
