// Which step is to blame for a finding, and whether it also accounts for what is seen later. Nothing here does I/O.
import type { Failure } from '../../guest/link/failure.js'
import { does, isScaffold, opens, stepOf, type Sequence, type Step } from '../../program/sequence.js'
import { printCall } from '../../program/text.js'
import { isAtEdge } from '../surfaces/ioctls.js'
import type { Finding } from './symptom.js'

export interface Culprit {
  path: string
  step: Step
  /** The text of the step that opened its file. */
  opener?: string
  /** It does harm only where one of its calls fails. */
  failing: boolean
}

export function culpritOf({ sequences }: Finding): Culprit {
  const { target, steps } = sequences.at(-1)!
  const step =
    steps.find(does('race', 'together', 'rmmod', 'unbind', 'unplug')) ??
    // A bad value that is kept trips up each later call, every one at a line of its own.
    steps.find(isAtEdge) ??
    steps.findLast((each) => !isScaffold(each)) ??
    steps.findLast(does('open')) ??
    steps.findLast(opens) ??
    steps.at(-1)!
  const index = steps.indexOf(step)
  const opener = steps.slice(0, index + 1).findLast(opens)
  const failing = steps[index - 1]?.call.verb === 'failing'
  return { path: target.path, step, opener: opener && printCall(opener.call), failing }
}

/** Whether a fault may lie far from its cause, as those do that come of damage to the heap. */
export function isRemote({ kind, fault, frames }: Failure): boolean {
  return kind === 'fault' && (fault === 'slab' || !frames?.some(({ stack }) => !stack))
}

/** The culprits of earlier findings that these sequences have, and that can bring such a symptom about. */
export function accountFor(
  key: string,
  failure: Failure | undefined,
  sequences: Sequence[],
  findings: Finding[],
): Culprit[] {
  // Damaged memory shows somewhere else each time.
  const damages = ({ symptom }: Finding): boolean =>
    Boolean(failure && isRemote(failure) && isRemote(symptom.failure))
  const has = ({ step, failing }: Culprit): boolean =>
    sequences.some(({ steps }) =>
      steps.some(
        (each, index) => isLike(each, step) && (!failing || steps[index - 1]?.call.verb === 'failing'),
      ),
    )
  return findings
    .filter(
      (finding) =>
        finding.confirmed && (finding.symptom.key === key || finding.seenAs === key || damages(finding)),
    )
    .map(culpritOf)
    .filter(has)
}

export function isLike(a: Step, b: Step): boolean {
  return stepOf(a.call).family === stepOf(b.call).family
}
