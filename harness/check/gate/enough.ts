// The result of --min-coverage.
import type { Verdict } from '../results.js'
import type { Sight } from '../sight.js'

export const ENOUGH = 'runs enough of its code'

/** Where nothing could be measured, nothing is known to have run. `sight` is then the reason. */
export async function checkCoverage(least: number, sight: Sight | string): Promise<Verdict> {
  const lines = typeof sight === 'string' ? [] : await sight.summary()
  const detail = lines
    .filter(({ outcome }) => outcome === 'skip')
    .map(({ title, message }) => `${title}: ${message}`)
  const failed = (problem: string): Verdict => ({
    outcome: 'fail',
    status: 1,
    failures: [
      {
        kind: 'assertion',
        message: `${least}% of the blocks are to run, but ${problem}`,
        detail: detail.join('\n') || undefined,
      },
    ],
  })
  if (typeof sight === 'string') return failed(sight)
  if (!sight.guided) return failed('none can be counted')
  if (sight.blind) return failed('those of one module cannot be counted')
  return sight.percent < least ? failed(`only ${sight.percent}% did`) : {}
}
