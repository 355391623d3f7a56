import { isDeepStrictEqual } from 'node:util'
import type { BufferMisuse } from '../../executor/run.js'
import type { Verb } from '../../program/call.js'
import { does, withoutSteps, type Sequence, type Step } from '../../program/sequence.js'
import { printCall } from '../../program/text.js'
import { accountFor, culpritOf, isLike } from './culprits.js'
import { confirm, excuse } from './confirm.js'
import { findWays } from './leak-ways.js'
import { isHang, isHarmless, type Finding, type Run, type Symptom } from './symptom.js'

/** What the plans of one check share. */
export interface Triage {
  run: Run
  /** The keys of the leaks and complaints that some plan has seen, and of all that has been confirmed. */
  known: Set<string>
  /** Those of all plans and of the search. */
  found?: Finding[]
  /** Is told of each finding as soon as it is one. */
  onFinding?: (finding: Finding) => Promise<void>
  /** After so many it gives up. */
  mostFindings: number
  /** Report each way in which one allocation leaks, and not only the first. */
  everyWay?: boolean
  /** True once the check has run out of time. */
  late: () => boolean
}

export interface PlanOutcome {
  findings: Finding[]
  /** What was left out or could not be judged, each with the reason. */
  untried: [what: string, why: string][]
}

export const MEND_FIRST = 'mend what has been found first'

/** Runs a plan. After each finding, it runs the plan again without the steps that led to it, until it comes through. */
export async function isolateCauses(
  plan: Sequence[],
  triage: Triage,
  ignored: BufferMisuse[] = [],
): Promise<PlanOutcome> {
  const { known, late } = triage
  const earlier = [...(triage.found ?? [])]
  const run: Run = (sequences, options) => triage.run(sequences, { ...options, ignored })
  const { findings, untried }: PlanOutcome = { findings: [], untried: [] }
  const add = async (finding: Finding, seenAs: Symptom): Promise<void> => {
    known.add(seenAs.key).add(finding.symptom.key)
    findings.push(finding)
    triage.found?.push({ ...finding, seenAs: seenAs.key })
    await triage.onFinding?.(finding)
  }

  for (let [left, rounds] = [plan, 0]; left.length > 0; rounds++) {
    const hanging = hangingTargets(triage).filter((path) => left.some(({ target }) => target.path === path))
    untried.push(...hanging.map((path): [string, string] => [`the rest of ${path}`, MEND_FIRST]))
    left = left.filter(({ target }) => !hanging.includes(target.path))
    if (left.length === 0) break
    const [first, ...others] = new Set(left.map(({ target }) => target.path))
    const paths =
      others.length > 3 ? `${first} and ${others.length} more files` : [first, ...others].join(', ')
    if (rounds === triage.mostFindings || late()) {
      untried.push([`the rest of ${paths}`, late() ? 'the time was up' : MEND_FIRST])
      break
    }
    const symptoms = await run(left, { auditing: 'sure', counting: true, instrumented: true })
    for (const symptom of symptoms.filter(isHarmless)) {
      if (triage.everyWay && symptom.way) {
        const search = { run, late, found: () => triage.found ?? findings }
        if (!(await findWays(left, symptom, { ...search, add: (finding) => add(finding, symptom) })))
          untried.push([placeOf(symptom) ?? paths, `it may leak in more ways: ${symptom.failure.message}`])
        continue
      }
      if (known.has(symptom.key)) continue
      known.add(symptom.key)
      const finding = await confirm(left, symptom, run, late)
      if (finding.confirmed) await add(finding, symptom)
      else untried.push([placeOf(symptom) ?? paths, once(symptom)])
    }
    const symptom = symptoms.find((each) => !isHarmless(each))
    if (!symptom) break

    const asked = askedFor(symptom, left)
    if (asked) {
      untried.push([(!symptom.starved && placeOf(symptom)) || paths, asked.why])
      left = left.filter(({ parameters }) => !isDeepStrictEqual(parameters, asked.parameters))
      continue
    }

    // An earlier part of the check has reported its cause.
    const before = left.slice(0, (symptom.at ?? Infinity) + 1)
    const culprits = symptom.kind === 'call' ? [] : accountFor(symptom.key, symptom.failure, before, earlier)
    const { at } = symptom
    if (
      culprits.length > 0 ||
      (symptom.kind !== 'call' && earlier.some((each) => each.symptom.key === symptom.key))
    ) {
      untried.push([`some more calls on ${left[at ?? 0]!.target.path}`, MEND_FIRST])
      const guilty = (step: Step): boolean => culprits.some((each) => isLike(each.step, step))
      if (culprits.length > 0) left = left.filter(({ steps }) => !steps.some(guilty))
      else left = at === undefined ? [] : left.toSpliced(at, 1)
      continue
    }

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
    else await add(finding, symptom)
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

/** A size, a count or a delay that we chose may well ask for that much time or memory. */
function askedFor(
  symptom: Symptom,
  plan: Sequence[],
): { parameters: Sequence['parameters']; why: string } | undefined {
  const { parameters, steps } = plan.at(symptom.at ?? -1)!
  if (!parameters) return undefined
  const advice = 'to see whether it ever does, pass those values with --param, and'
  // A load may just succeed, and leave too little for the next command.
  if (symptom.starved && (symptom.loading || steps.every(does('rmmod'))))
    return { parameters, why: `the load did not fit into the guest's memory; ${advice} a larger --memory` }
  if (symptom.loading && isHang(symptom))
    return { parameters, why: `${symptom.failure.message}; ${advice} a longer --timeout` }
  return undefined
}

/** The paths of those whose use has hung a guest. */
export function hangingTargets({ found = [] }: Triage): string[] {
  return [
    ...new Set(found.filter(({ symptom }) => isHang(symptom)).map((finding) => culpritOf(finding).path)),
  ]
}

export function once({ failure }: Symptom): string {
  return `once, and never again: ${failure.message}`
}

function placeOf({ failure: { frames: [frame] = [] } }: Symptom): string | undefined {
  return frame && `${frame.function}${frame.line ? `, line ${frame.line}` : ''}`
}

/** A cause that comes again is one that most calls of its verb will meet. It would use up the rounds, and hide the others. */
function repeatedVerb(symptom: Symptom, plan: Sequence[], findings: Finding[]): Verb | undefined {
  const sequence = symptom.at === undefined ? undefined : plan[symptom.at]
  return findings
    .filter((finding) => finding.confirmed && finding.symptom.key === symptom.key)
    .map((finding) => culpritOf(finding).step)
    .filter((step) => does('read', 'write', 'send')(step) || 'numbers' in step.call)
    .map(({ call }) => call.verb)
    .find((verb) => sequence?.steps.some(does(verb)))
}

/** The plan less some steps on one target. */
function without(plan: Sequence[], path: string, unwanted: (step: Step) => boolean): Sequence[] {
  return plan.flatMap((sequence) =>
    sequence.target.path === path ? withoutSteps(sequence, unwanted) : sequence,
  )
}
