import type { Sequence } from '../../program/sequence.js'
import { isolateCauses, type PlanOutcome, type Triage } from './isolate.js'

/**
 * Runs loads that each have other parameters. They share a guest while all goes well. Otherwise each gets its own,
 * since a load trips over what an earlier one has left, and would be blamed for it.
 */
export async function isolateLoads(loads: Sequence[], triage: Triage): Promise<PlanOutcome> {
  if (loads.length < 2 || triage.late()) return isolateCauses(loads, triage)
  const { findings, untried }: PlanOutcome = { findings: [], untried: [] }
  const together = await triage.run(loads, { auditing: 'sure', counting: true, instrumented: true })
  // One after the other, so that a cause is cut down only once.
  for (const load of together.length > 0 ? loads : []) {
    const outcome = await isolateCauses([load], triage)
    findings.push(...outcome.findings)
    untried.push(...outcome.untried)
  }
  if (findings.length + untried.length === 0)
    for (const { failure } of together.filter(({ key }) => !triage.known.has(key)))
      untried.push(['loads with other parameters', `in a row, and in none of them alone: ${failure.message}`])
  return { findings, untried }
}
