// One allocation can be lost in several ways, each a bug of its own. A way is told by the error of the call that
// loses the memory. Only a gate needs them all, since a known one must not hide another.
import { hasStep, withoutSteps, type Sequence, type Step } from '../../program/sequence.js'
import { confirm } from './confirm.js'
import { culpritOf, isLike } from './culprits.js'
import { isLeftover, type Finding, type Run, type Symptom } from './symptom.js'

const MOST_ROUNDS = 12
const SUCCESS = ''
// Such a step is made many times, with another of the module's calls failing each time.
const INJECTED = 'injected'

export interface WaySearch {
  run: Run
  late: () => boolean
  /** All that has been found, in any plan. */
  found: () => Finding[]
  add: (finding: Finding) => Promise<void>
}

/** Tells a leak of an allocation how its steps ended. Once they are cut down, the last that fails is what loses it. */
export function withWay(symptom: Symptom, sequences: Sequence[], errors: (string | undefined)[][]): Symptom {
  // Which call fails in a race is a matter of its order.
  const racing = hasStep(sequences, 'race', 'together')
  if (symptom.kind !== 'leak' || symptom.handed || isLeftover(symptom) || racing) return symptom
  const endings = sequences.map(({ steps }, at) =>
    steps.map((step, index) =>
      [step, steps[index - 1]].some((each) => each?.call.verb === 'failing')
        ? INJECTED
        : (errors[at]?.[index] ?? SUCCESS),
    ),
  )
  const all = endings.flat()
  const ending = all.includes(INJECTED) ? INJECTED : (all.findLast((each) => each !== SUCCESS) ?? SUCCESS)
  const when = ending === INJECTED ? 'a call within the module fails' : `a system call fails with ${ending}`
  return {
    ...symptom,
    way: { endings, ending },
    failure: { ...symptom.failure, ...(ending !== SUCCESS && { when }) },
  }
}

/** Finds each way in which a plan loses the memory of `first`. Gives false if there may be more. */
export async function findWays(plan: Sequence[], first: Symptom, search: WaySearch): Promise<boolean> {
  const { run, late, found, add } = search
  const { key } = first
  let [left, symptom]: [Sequence[], Symptom | undefined] = [plan, first]
  for (let rounds = 0; symptom; rounds++) {
    if (rounds === MOST_ROUNDS || late()) return false
    const ways = found().filter((finding) => finding.symptom.key === key && finding.symptom.way)
    if (takesAny(ways, left, symptom)) {
      const { endings } = symptom.way!
      left = left.flatMap((sequence, at) =>
        withoutSteps(sequence, (step, index) => isOneOf(ways, step, endings[at]![index])),
      )
      if (left.length === 0) break
      symptom = (await run(left, { auditing: 'sure', instrumented: true })).find((each) => each.key === key)
      continue
    }
    // With fewer steps a call may fail, and so lose the memory in a way that is known.
    const anew: Run = async (sequences, options) =>
      (await run(sequences, options)).filter((each) => each.key !== key || !takesAny(ways, sequences, each))
    const finding = await confirm(left, symptom, anew, late)
    if (!finding.confirmed) return false
    await add(finding)
  }
  return true
}

function takesAny(ways: Finding[], sequences: Sequence[], { way }: Symptom): boolean {
  return sequences.some(({ steps }, at) =>
    steps.some((step, index) => isOneOf(ways, step, way?.endings[at]?.[index])),
  )
}

/** Other steps must succeed to set the scene, so a success counts only for the like of the step that leaked. */
function isOneOf(ways: Finding[], step: Step, ending: string | undefined): boolean {
  return ways.some(
    (each) =>
      each.symptom.way?.ending === ending && (ending !== SUCCESS || isLike(culpritOf(each).step, step)),
  )
}
