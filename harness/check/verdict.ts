import type { Failure } from '../guest/link/failure.js'
import type { Subtest } from '../scenario/result.js'
import type { SweepAttempt, SweepReport } from './error-paths.js'
import { atItsLine } from './findings.js'

/** Each attempt's failures, with the allocation that led to them. */
export function sweepFailures({ attempts }: SweepReport): Failure[] {
  return attempts.flatMap(({ title, frames, failures, remark }) =>
    failures.map((failure) => {
      if (remark)
        return atItsLine({ ...failure, message: `${failure.message}, aiming at ${title}; ${remark}` })
      const cause = frames.map((frame) => ({ ...frame, stack: 'The allocation that was made to fail' }))
      const message = `${failure.message}, after a failure at ${title}`
      return atItsLine({ ...failure, message, frames: [...(failure.frames ?? []), ...cause] })
    }),
  )
}

/** Says so where no allocation was failed, since that proves nothing. */
export function nothingInjected({ allocations, attempts }: SweepReport): string | undefined {
  if (attempts.some(({ outcome }) => outcome !== 'missed')) return undefined
  return allocations === 0
    ? "the sweep injected nothing: no allocation was made on the module's behalf"
    : `the sweep injected nothing: none of the ${allocations} allocations came again on another fork`
}

/** A line for each attempt, and one for what was not tried. */
export function sweepSubtests({ allocations, attempts }: SweepReport): Subtest[] {
  const untried: Subtest = {
    title: `${allocations - attempts.length} of ${allocations} allocations`,
    outcome: 'skip',
    message: 'each follows one that failed the same call; --exhaustive tries them too',
  }
  return [...attempts.map(subtest), ...(attempts.length < allocations ? [untried] : [])]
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
  return { title: `${title}: clean (${error ?? 'loaded all the same'})`, outcome: 'pass' }
}

// KASAN speaks first of a bad address, and the oops follows.
function faultWord({ fault, message }: Failure): string {
  if (fault === 'warning') return 'warned'
  const fatal =
    ['oops', 'panic', 'bug'].includes(fault!) || /KASAN: (null-ptr|wild-memory|user-memory)/.test(message)
  return fatal ? 'crashed' : `raised a fault (${fault})`
}
