import type { Failure } from '../../guest/link/failure.js'
import { isAtEdge } from '../surfaces/ioctls.js'
import { reduce } from '../../program/reduce.js'
import { family, isScaffold, verbOf, type Sequence, type Step } from '../../program/sequence.js'
import type { Symptom, TrialOptions } from '../stages/use/exercise.js'

/** A cause, with the fewest steps that bring it about. */
export interface Finding {
  symptom: Symptom
  sequences: Sequence[]
  /** It came again on a pristine guest. */
  confirmed: boolean
}

/** What the hunts of one check share. */
export interface Hunt {
  /** Runs sequences on a pristine guest. */
  trial: (sequences: Sequence[], options: Partial<TrialOptions>) => Promise<Symptom[]>
  /** For the run of a whole plan. */
  thorough: Partial<TrialOptions>
  /** The keys of the leaks that are known already, those of the plain load among them. */
  knownLeaks: Set<string>
  /** True once the check has run out of time. */
  late: () => boolean
}

export interface HuntOutcome {
  findings: Finding[]
  /** What was left out, each with the reason. */
  untried: [what: string, why: string][]
}

const MOST_FINDINGS = 12
const MEND_FIRST = 'mend what has been found first'
const CONFIRMATIONS = 3
// Seconds. Enough to tell a task that is known to get stuck; the confirmation waits in full.
const SHORT_PATIENCE = 1

/** Runs a plan. After each finding, it runs the plan again without the steps that led to it, until it comes through. */
export async function hunt(plan: Sequence[], given: Hunt): Promise<HuntOutcome> {
  const ignored: string[] = []
  const shared: Hunt = {
    ...given,
    trial: (sequences, options) => given.trial(sequences, { ...options, ignored }),
  }
  const outcome: HuntOutcome = { findings: [], untried: [] }
  for (let [left, rounds] = [plan, 0]; left.length > 0; rounds++) {
    if (rounds === MOST_FINDINGS || shared.late()) {
      const why = shared.late() ? 'the time was up' : MEND_FIRST
      outcome.untried.push([
        `the rest of ${[...new Set(left.map(({ target }) => target.path))].join(', ')}`,
        why,
      ])
      break
    }
    const symptoms = await shared.trial(left, shared.thorough)
    for (const leak of symptoms.filter(({ kind, key }) => kind === 'leak' && !shared.knownLeaks.has(key))) {
      shared.knownLeaks.add(leak.key)
      const finding = await pinDown(left, leak, shared)
      if (finding.confirmed) outcome.findings.push(finding)
    }
    const [symptom] = symptoms
    if (!symptom || symptom.kind === 'leak') break

    const verb = repeatedVerb(symptom, left, outcome.findings)
    if (verb) {
      const { path } = left[symptom.at!]!.target
      outcome.untried.push([
        `${path}: ${symptom.word ? 'more findings of one kind in' : 'the other calls of'} ${verb}`,
        MEND_FIRST,
      ])
      // Where the calls do no damage, they can go on.
      if (symptom.word) ignored.push(symptom.word)
      else left = without(left, path, (step) => verbOf(step) === verb)
      continue
    }

    const finding = await pinDown(left, symptom, shared)
    const culprit = culpritOf(finding)
    if (symptom.kind === 'pinned' && (await holdsOnPurpose(finding, shared))) {
      outcome.untried.push([
        `${culprit.target.path}: ${culprit.step.family}`,
        'it makes something that keeps the module loaded',
      ])
    } else if (symptom.kind === 'pinned' && finding.confirmed) {
      // It shows at the end, so all else has been tried.
      outcome.findings.push(finding)
      outcome.untried.push([`${culprit.target.path}: leaks`, MEND_FIRST])
      break
    } else if (finding.confirmed || symptom.kind === 'fault') outcome.findings.push(finding)
    else
      outcome.untried.push([
        `${culprit.target.path}: ${culprit.step.family}`,
        `once, and never again: ${symptom.failure.message}`,
      ])
    const akin = ({ family, text }: Step): boolean =>
      family === culprit.step.family || text === culprit.step.text
    left =
      finding.confirmed || symptom.at === undefined
        ? without(left, culprit.target.path, akin)
        : left.toSpliced(symptom.at, 1)
  }
  return outcome
}

async function pinDown(plan: Sequence[], symptom: Symptom, { trial, late }: Hunt): Promise<Finding> {
  const leak = symptom.kind === 'leak'
  const unloading = symptom.at === undefined ? {} : { unloading: false }
  const seen = async (sequences: Sequence[], options: Partial<TrialOptions>): Promise<Symptom | undefined> =>
    (await trial(sequences, { ...unloading, ...options })).find((other) => isAlike(other, symptom))
  const quick = { leaks: leak ? ('quick' as const) : undefined, patience: SHORT_PATIENCE }
  const whole = symptom.at === undefined ? plan : plan.slice(0, symptom.at + 1)
  const reduced = await reduce(
    plan,
    symptom,
    async (sequences) => !late() && Boolean(await seen(sequences, quick)),
  )

  const candidates =
    reduced.flatMap(({ steps }) => steps).length < whole.flatMap(({ steps }) => steps).length
      ? [reduced, whole]
      : [whole]
  for (const sequences of candidates) {
    for (let tries = 0; tries < (symptom.kind === 'fault' ? CONFIRMATIONS : 1); tries++) {
      const again = await seen(sequences, { leaks: leak ? 'sure' : undefined, locating: true })
      if (again) return { symptom: again, sequences, confirmed: true }
    }
  }
  return { symptom, sequences: whole, confirmed: false }
}

// Damaged memory shows in many ways, so any fault will do for another, unless both have lines and those differ.
function isAlike(a: Symptom, b: Symptom): boolean {
  const placed = ({ frames }: Failure): boolean => Boolean(frames?.length)
  return (
    a.key === b.key ||
    (a.kind === 'fault' &&
      b.kind === 'fault' &&
      a.failure.kind === b.failure.kind &&
      !(placed(a.failure) && placed(b.failure)))
  )
}

interface Culprit {
  target: Sequence['target']
  step: Step
}

function culpritOf({ sequences }: Finding): Culprit {
  const { target, steps } = sequences.at(-1)!
  const steering = steps.find((step) => ['together', 'rmmod', 'unbind'].includes(verbOf(step)))
  return {
    target,
    step:
      steering ??
      // A bad value that is kept trips up each later call, every one at a line of its own.
      steps.find(isAtEdge) ??
      steps.findLast((step) => !isScaffold(step)) ??
      steps.findLast((step) => verbOf(step) === 'open') ??
      steps.at(-1)!,
  }
}

/** A cause that comes again is one that most reads or writes will meet. It would use up the rounds, and hide the others. */
function repeatedVerb(symptom: Symptom, plan: Sequence[], findings: Finding[]): string | undefined {
  const sequence = symptom.at === undefined ? undefined : plan[symptom.at]
  return findings
    .filter((finding) => finding.confirmed && finding.symptom.key === symptom.key)
    .map((finding) => verbOf(culpritOf(finding).step))
    .find(
      (verb) =>
        ['read', 'write', 'send'].includes(verb) && sequence?.steps.some((step) => verbOf(step) === verb),
    )
}

/** The plan less some steps on one target. A sequence that cannot do without them goes whole. */
function without(plan: Sequence[], path: string, unwanted: (step: Step) => boolean): Sequence[] {
  return plan.flatMap((sequence) => {
    const dropped = sequence.target.path === path ? sequence.steps.filter(unwanted) : []
    if (dropped.length === 0) return sequence
    const steps = sequence.steps.filter((step) => !unwanted(step))
    const vital = dropped.some((step) =>
      ['open', 'interface', 'together', 'rmmod', 'unbind'].includes(verbOf(step)),
    )
    return vital || steps.every(isScaffold) ? [] : { ...sequence, steps }
  })
}

// A loop device that is attached, or a persistent tun, holds one reference however often it is asked for.
async function holdsOnPurpose({ symptom, sequences, confirmed }: Finding, { trial }: Hunt): Promise<boolean> {
  const last = sequences.at(-1)!
  const index = last.steps.findLastIndex((step) => ['ioctl', 'write'].includes(verbOf(step)))
  if (!confirmed || index < 0) return false
  const steps = last.steps.toSpliced(index, 0, ...family('', last.steps[index]!.text))
  const [twice] = await trial([...sequences.slice(0, -1), { ...last, steps }], {})
  return (twice?.references ?? 0) <= symptom.references!
}
