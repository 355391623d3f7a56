// Keeps what is already known to do harm out of the races. Nothing here does I/O.
import type { Verb } from '../../program/call.js'
import type { Sequence } from '../../program/sequence.js'
import { culpritOf, isLike, isRemote } from '../triage/culprits.js'
import { hangingTargets, type Triage } from '../triage/isolate.js'
import { isHarmless, type Finding } from '../triage/symptom.js'

/** The sequences that no finding blames, and the verbs of the steps that are blamed. */
export function unblamed(sequences: Sequence[], triage: Triage): { sound: Sequence[]; broken: Verb[] } {
  const culprits = (triage.found ?? [])
    .filter((each) => !isHarmless(each.symptom) && each.symptom.kind !== 'call' && !mayBeRace(each))
    .map(culpritOf)
  const hanging = hangingTargets(triage)
  const sound = sequences.filter(
    ({ target, steps }) =>
      !hanging.includes(target.path) &&
      !culprits.some(
        ({ path, step, failing }) =>
          !failing && path === target.path && steps.some((each) => isLike(each, step)),
      ),
  )
  return { sound, broken: culprits.map(({ step }) => step.call.verb) }
}

/** A work item that has crashed only once, or in the kernel's code, may have lost a race. Racing it then names the line. */
function mayBeRace({ symptom: { failure }, confirmed }: Finding): boolean {
  return /\bComm: kworker\//.test(failure.detail ?? '') && (!confirmed || isRemote(failure))
}
