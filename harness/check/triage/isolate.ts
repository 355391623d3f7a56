import type { BufferMisuse } from '../../executor/run.js'
import type { Verb } from '../../program/call.js'
import { does, isScaffold, type Sequence, type Step } from '../../program/sequence.js'
import { printCall } from '../../program/text.js'
import { isAtEdge } from '../surfaces/ioctls.js'
import { confirm, excuse } from './confirm.js'
import { isHarmless, type Finding, type Run, type Symptom } from './symptom.js'

/** What the plans of one check share. */
export interface Triage {
  run: Run
  /** The keys of the leaks and complaints that some plan has seen. */
  known: Set<string>
  /** True once the check has run out of time. */
  late: () => boolean
}

export interface PlanOutcome {
  findings: Finding[]
  /** What was left out or could not be judged, each with the reason. */
  untried: [what: string, why: string][]
}

interface Culprit {
  path: string
  step: Step
}

const MOST_FINDINGS = 12
const MEND_FIRST = 'mend what has been found first'

/** Runs a plan. After each finding, it runs the plan again without the steps that led to it, until it comes through. */
export async function isolateCauses(plan: Sequence[], triage: Triage): Promise<PlanOutcome> {
  const { known, late } = triage
  const ignored: BufferMisuse[] = []
  const run: Run = (sequences, options) => triage.run(sequences, { ...options, ignored })
  const { findings, untried }: PlanOutcome = { findings: [], untried: [] }
  const once = ({ failure }: Symptom): string => `once, and never again: ${failure.message}`

  for (let [left, rounds] = [plan, 0]; left.length > 0; rounds++) {
    const paths = [...new Set(left.map(({ target }) => target.path))].join(', ')
    if (rounds === MOST_FINDINGS || late()) {
      untried.push([`the rest of ${paths}`, late() ? 'the time was up' : MEND_FIRST])
      break
    }
    const symptoms = await run(left, { auditing: 'sure', counting: true })
    for (const symptom of symptoms.filter(isHarmless)) {
      if (known.has(symptom.key)) continue
      known.add(symptom.key)
      const finding = await confirm(left, symptom, run, late)
      if (finding.confirmed) findings.push(finding)
      else untried.push([placeOf(symptom) ?? paths, once(symptom)])
    }
    const symptom = symptoms.find((each) => !isHarmless(each))
    if (!symptom) break

    const verb = repeatedVerb(symptom, left, findings)
    if (verb) {
      const { path } = left[symptom.at!]!.target
      const what = symptom.kind === 'call' ? 'more findings of one kind in' : 'the other calls of'
      untried.push([`${path}: ${what} ${verb}`, MEND_FIRST])
      // Where the calls do no damage, they can go on.
      if (symptom.kind === 'call') ignored.push(symptom.misuse)
      else left = without(left, path, does(verb))
      continue
    }

    const finding = await confirm(left, symptom, run, late)
    const { path, step } = culpritOf(finding)
    const reason = finding.confirmed && (await excuse(finding, run))
    if (reason && symptom.kind === 'call') {
      untried.push([`${path}: uninitialised memory`, reason])
      ignored.push(symptom.misuse)
      continue
    }
    if (reason || !(finding.confirmed || symptom.kind === 'fault'))
      untried.push([`${path}: ${step.family}`, reason || once(symptom)])
    else findings.push(finding)
    // It shows at the end, so all else has been tried.
    if (symptom.kind === 'pinned' && finding.confirmed && !reason) {
      untried.push([`${path}: leaks`, MEND_FIRST])
      break
    }
    const alike = ({ family, call }: Step): boolean =>
      family === step.family || printCall(call) === printCall(step.call)
    left =
      finding.confirmed || symptom.at === undefined
        ? without(left, path, alike)
        : left.toSpliced(symptom.at, 1)
  }
  return { findings, untried }
}

function placeOf({ failure: { frames: [frame] = [] } }: Symptom): string | undefined {
  return frame && `${frame.function}${frame.line ? `, line ${frame.line}` : ''}`
}

function culpritOf({ sequences }: Finding): Culprit {
  const { target, steps } = sequences.at(-1)!
  return {
    path: target.path,
    step:
      steps.find(does('together', 'rmmod', 'unbind')) ??
      // A bad value that is kept trips up each later call, every one at a line of its own.
      steps.find(isAtEdge) ??
      steps.findLast((step) => !isScaffold(step)) ??
      steps.findLast(does('open')) ??
      steps.at(-1)!,
  }
}

/** A cause that comes again is one that most reads or writes will meet. It would use up the rounds, and hide the others. */
function repeatedVerb(symptom: Symptom, plan: Sequence[], findings: Finding[]): Verb | undefined {
  const sequence = symptom.at === undefined ? undefined : plan[symptom.at]
  return findings
    .filter((finding) => finding.confirmed && finding.symptom.key === symptom.key)
    .map((finding) => culpritOf(finding).step)
    .filter(does('read', 'write', 'send'))
    .map(({ call }) => call.verb)
    .find((verb) => sequence?.steps.some(does(verb)))
}

/** The plan less some steps on one target. A sequence that cannot do without them goes whole. */
function without(plan: Sequence[], path: string, unwanted: (step: Step) => boolean): Sequence[] {
  return plan.flatMap((sequence) => {
    const dropped = sequence.target.path === path ? sequence.steps.filter(unwanted) : []
    if (dropped.length === 0) return sequence
    const steps = sequence.steps.filter((step) => !unwanted(step))
    const vital = dropped.some(does('open', 'interface', 'together', 'rmmod', 'unbind'))
    return vital || steps.every(isScaffold) ? [] : { ...sequence, steps }
  })
}
