import type { Failure } from '../../../guest/link/failure.js'
import type { Subtest } from '../../../scenario/result.js'
import { groupBy } from '../../../host/group-by.js'
import type { SweepAttempt, SweepReport } from './error-paths.js'
import { atItsLine } from '../../../audit/describe.js'
import type { Verdict } from '../../results.js'

export const SWEEP = 'survives failed allocations'

// By the kernel's own rule, nobody checks what debugfs returns.
const REGISTERS = /: (?!debugfs_)\w*(register|create|_add|request_|mkdir)\w*\(\)$/

/** The attempts' failures. A mistake that many error paths share is told once, with the first of them. */
export function sweepFailures({ attempts }: SweepReport): Failure[] {
  const all = attempts.flatMap((attempt) =>
    attemptFailures(attempt).map((failure, index) => ({ failure, own: attempt.failures[index]!, attempt })),
  )
  const causeOf = ({ own, attempt }: (typeof all)[number]): string =>
    [
      own.kind,
      own.frames?.[0]?.line ?? own.message,
      attempt.title.replace(/, (call|allocation) \d.*/, ''),
    ].join()
  return groupBy(all, causeOf).map(([{ failure }]) => failure)
}

/** An attempt's failures, with the call that led to them. */
export function attemptFailures({ title, frames, failures, remark }: SweepAttempt): Failure[] {
  return failures.map((failure) => {
    if (remark) return atItsLine({ ...failure, message: `${failure.message}, aiming at ${title}; ${remark}` })
    const cause = frames.map((frame) => ({ ...frame, stack: 'The call that was made to fail' }))
    const message = `${failure.message}, after a failure at ${title}`
    return atItsLine({ ...failure, message, frames: [...(failure.frames ?? []), ...cause] })
  })
}

/** Says so where nothing was failed, since that proves nothing. */
export function nothingInjected({ allocations, attempts }: SweepReport): string | undefined {
  if (attempts.some(({ outcome }) => outcome !== 'missed')) return undefined
  return allocations === 0
    ? 'the sweep injected nothing: the module made no call that can be failed'
    : `the sweep injected nothing: none of the ${allocations} calls came again on another fork`
}

/** The result of a sweep. A call whose failure the module overlooks is also passed to `warn`. */
export function sweepVerdict(report: SweepReport, warn?: (text: string) => void): Verdict {
  const [failures, skipReason] = [sweepFailures(report), nothingInjected(report)]
  const subtests = sweepSubtests(report, warn)
  if (skipReason) return { outcome: 'skip', skipReason, subtests }
  if (failures.length === 0) return { subtests }
  const resultsDir = report.attempts.find((attempt) => attempt.resultsDir)?.resultsDir
  return { outcome: 'fail', status: 1, failures, subtests, resultsDir }
}

/** A line for each attempt, or one for a call whose every failure passed unnoticed, and one for what was not tried. */
function sweepSubtests({ allocations, attempts }: SweepReport, warn?: (text: string) => void): Subtest[] {
  const untried: Subtest = {
    title: `${allocations - attempts.length} of ${allocations} ${attempts.every(({ rule }) => rule) ? 'calls' : 'allocations'}`,
    outcome: 'skip',
    message: 'each follows one that failed the same call, or repeats one; --exhaustive tries them too',
  }
  const callOf = ({ title }: SweepAttempt): string => title.replace(/, allocation \d+ of \d+$/, '')
  const warned = new Set<string>()
  const lines = groupBy(attempts, callOf).flatMap((group): Subtest[] => {
    const made = group.filter(({ outcome }) => outcome !== 'missed' && outcome !== 'excused')
    if (made.length === 0 || made.some(({ outcome, error }) => outcome !== 'clean' || error))
      return group.map(subtest)
    const [
      {
        frames: [frame],
      },
    ] = group
    const call = callOf(group[0]).replace(/, call \d+ of \d+$/, '')
    if (!warn || !REGISTERS.test(call))
      return group.length === 1
        ? group.map(subtest)
        : [
            {
              title: `${callOf(group[0])}, ${made.length} allocations: clean (went on all the same)`,
              outcome: 'pass',
            },
          ]
    if (warned.has(call)) return []
    warned.add(call)
    const title = `${call.replace(/: (?=\S+$)/, ': warning: ')} can fail, and the module then loads all the same`
    warn(title)
    return [{ title, outcome: 'pass', file: frame?.file, line: frame?.line }]
  })
  return [...lines, ...(attempts.length < allocations ? [untried] : [])]
}

function subtest({ title, outcome, error, remark, failures }: SweepAttempt): Subtest {
  if (outcome === 'missed')
    return { title, outcome: 'skip', message: 'it did not come again on another fork' }
  if (outcome === 'excused') return { title, outcome: 'skip', message: remark }
  if (failures.length > 0)
    return {
      title: `${title}: ${outcome === 'crashed' ? faultWord(failures[0]!) : outcome}`,
      outcome: 'fail',
    }
  return { title: `${title}: clean (${error ?? 'went on all the same'})`, outcome: 'pass' }
}

// KASAN speaks first of a bad address, and the oops follows.
function faultWord({ fault, message }: Failure): string {
  if (fault === 'warning') return 'warned'
  const fatal =
    ['oops', 'panic', 'bug'].includes(fault!) || /KASAN: (null-ptr|wild-memory|user-memory)/.test(message)
  return fatal ? 'crashed' : `raised a fault (${fault})`
}
