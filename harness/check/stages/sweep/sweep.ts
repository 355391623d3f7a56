import type { Sight } from '../../sight.js'
import { sweepCalls } from './calls.js'
import { sweepAllocations, type SweepReport, type SweepRun } from './error-paths.js'
import { whyNoInjection } from './needs.js'

/** Runs the steps again for each thing that can fail. The kernel's fault injection also reaches helpers that the hooks do not know. */
export async function sweepErrorPaths(run: SweepRun, sight: Sight): Promise<SweepReport> {
  const none: SweepReport = { allocations: 0, attempts: [] }
  const within = whyNoInjection(run.guests.kernel) ? none : await sweepAllocations(run)
  if (!sight.hooks) return within
  const failed = within.attempts.filter(({ outcome }) => outcome !== 'missed').map(({ frames }) => frames[0])
  const calls = await sweepCalls(run, sight, ({ frames: [{ file, line }] }) =>
    failed.some((frame) => frame?.file && frame.file === file && frame.line === line),
  )
  return {
    allocations: within.allocations + calls.allocations,
    attempts: [...within.attempts, ...calls.attempts],
  }
}
