// Judges what races have run into. A race is a finding only if it comes every time, and not from the delay alone.
import { isBufferMisuse } from '../../executor/run.js'
import { hasStory, storyOf } from '../../guest/link/story.js'
import { does, family, type Sequence, type Step } from '../../program/sequence.js'
import { confirm, excuse, quickTrial, seeAgain } from './confirm.js'
import { MEND_FIRST, once, type Triage } from './isolate.js'
import { isHarmless, type Finding, type Run, type RunOptions, type Symptom } from './symptom.js'

// A test is to go through all orders, as a change to the module may add some.
const ORDERS_OF_A_TEST = 500
const REPEATS = 2
const TOO_BUSY = 'the host is so busy that holding a task stalled the guest'

/** Runs races, each again without those that have led to a finding. Gives what could not be judged, with the reason. */
export async function isolateRaces(
  races: Sequence[],
  triage: Triage,
  how: RunOptions,
): Promise<[what: string, why: string][]> {
  const { known, late, found = [] } = triage
  const ignored = found
    .flatMap(({ symptom }) => (symptom.kind === 'call' ? symptom.misuse : []))
    .filter(isBufferMisuse)
  const run: Run = (sequences, options) => triage.run(sequences, { ...options, ignored })
  const untried: [string, string][] = []
  const judge = async (plan: Sequence[], symptom: Symptom): Promise<Finding | undefined> => {
    if (known.has(symptom.key)) return undefined
    known.add(symptom.key)
    const finding = await confirmRace(plan, symptom, run, late)
    // With two CPUs, an emulator has rare faults of its own.
    const isTheirs =
      symptom.kind === 'fault' && !isStall(symptom) && symptom.failure.frames?.some(({ stack }) => !stack)
    const reason = finding.confirmed ? await doubt(finding, run) : !isTheirs && once(symptom)
    if (reason) {
      untried.push([`the race of ${nameOf(finding.sequences.at(-1)!)}`, reason])
    } else {
      const told = finding.confirmed ? forATest(await withItsOrder(finding, run)) : finding
      known.add(told.symptom.key)
      triage.found?.push({ ...told, seenAs: symptom.key })
      await triage.onFinding?.(told)
    }
    return finding
  }

  for (let [left, rounds] = [races, 0]; left.length > 0; rounds++) {
    if (rounds === triage.mostFindings || late())
      return [...untried, ['the other races', late() ? 'the time was up' : MEND_FIRST]]
    const symptoms = await run(left, { ...how, counting: true, instrumented: true })
    for (const symptom of symptoms.filter(isHarmless)) await judge(left, symptom)
    const symptom = symptoms.find((each) => !isHarmless(each))
    if (!symptom) break
    if (isOurStall(symptom)) return [...untried, ['the other races', TOO_BUSY]]
    const finding = await judge(left, symptom)
    const guilty = finding?.confirmed ? finding.sequences.at(-1) : left[symptom.at ?? -1]
    const rest = left.filter(
      (race, index) => index !== symptom.at && !(guilty && nameOf(race) === nameOf(guilty)),
    )
    if (!finding || rest.length === left.length) untried.push(['some more races', MEND_FIRST])
    if (rest.length === left.length) break
    // Those that have not run yet come first, in case the rounds run out.
    const ran = left.slice(0, symptom.at ?? 0)
    left = [...rest.filter((race) => !ran.includes(race)), ...rest.filter((race) => ran.includes(race))]
  }
  return untried
}

function isStall({ failure }: Pick<Symptom, 'failure'>): boolean {
  return failure.fault === 'rcu-stall' || failure.fault === 'lockup'
}

/** A hold spins where it cannot sleep. It lasts too long when the host keeps the other CPU from running. */
export function isOurStall({ failure }: Pick<Symptom, 'failure'>): boolean {
  return isStall({ failure }) && /\bhold\+\S+ \[kmodrig_hooks\]/.test(failure.detail ?? '')
}

/** Races are slow to run, so one is cut down only after it has come again, by itself or after those before it. */
async function confirmRace(
  plan: Sequence[],
  first: Symptom,
  run: Run,
  late: () => boolean,
): Promise<Finding> {
  // Every race has the instrumented build, so there is no other to try.
  const symptom = { ...first, instrumented: false }
  if (symptom.at === undefined) return confirm(plan, symptom, run, late)
  const whole = plan.slice(0, symptom.at + 1)
  for (const sequences of whole.length > 1 ? [whole.slice(-1), whole] : [whole]) {
    if (await seeAgain(symptom, sequences, run))
      return confirm(sequences, { ...symptom, at: sequences.length - 1 }, run, late)
  }
  return { symptom, sequences: whole, confirmed: false }
}

function nameOf({ steps, target }: Sequence): string {
  const [race, next] = steps.slice(Math.max(0, steps.findIndex(does('race'))))
  return race!.family.includes(' against ') ? race!.family : `${target.path} ${(next ?? race)!.family}`
}

/** Why a confirmed finding is not to be reported, if it is not. */
async function doubt(finding: Finding, run: Run): Promise<string | undefined> {
  const { symptom, sequences } = finding
  const has = (verb: 'race' | 'fire'): boolean => sequences.some(({ steps }) => steps.some(does(verb)))
  const mild = symptom.kind === 'complaint' || symptom.failure.fault === 'warning'
  const held = has('race') && (symptom.at === undefined || hasStory(symptom.failure))
  if (held && mild && (await seeAgain(symptom, sequences, run, { ...quickTrial(symptom), delaying: true })))
    return `it comes of the delay alone, which may be a timeout of the module's: ${symptom.failure.message}`
  if (has('fire') && !held && mild)
    return `it comes of a timer that was made to fire early, which may be a timeout: ${symptom.failure.message}`
  for (let turn = 0; turn < REPEATS && held && symptom.kind !== 'fault'; turn++)
    if (!(await seeAgain(symptom, sequences, run)))
      return `it does not come every time: ${symptom.failure.message}`
  return excuse(finding, run)
}

/** What shows only at the end says nothing of its order. That is the last of the fewest orders that show it. */
async function withItsOrder(finding: Finding, run: Run): Promise<Finding> {
  const { symptom, sequences } = finding
  const race = sequences.at(-1)!.steps.find(does('race'))
  if (!race || symptom.at !== undefined) return finding
  const seen = (orders: number, locating?: boolean): Promise<Symptom | undefined> =>
    seeAgain(symptom, withOrders(sequences, orders), run, { ...quickTrial(symptom), locating })
  let [tooFew, enough] = [-1, ordersOf(race)]
  while (enough - tooFew > 1) {
    const middle = Math.min(2 * tooFew + 3, Math.floor((tooFew + enough) / 2))
    if (await seen(middle)) enough = middle
    else tooFew = middle
  }
  const story = storyOf((await seen(enough, true))?.failure)
  if (story.length === 0) return finding
  const own = (symptom.failure.frames ?? []).filter((frame) => !storyOf(symptom.failure).includes(frame))
  return { ...finding, symptom: { ...symptom, failure: { ...symptom.failure, frames: [...own, ...story] } } }
}

function forATest(finding: Finding): Finding {
  return { ...finding, sequences: withOrders(finding.sequences, ORDERS_OF_A_TEST) }
}

function ordersOf({ call }: Step): number {
  return 'numbers' in call ? Number(call.numbers[0]) : 0
}

function withOrders(sequences: Sequence[], orders: number): Sequence[] {
  const last = sequences.at(-1)!
  const steps = last.steps.map((step) =>
    step.call.verb === 'race' ? family(step.family, { ...step.call, numbers: [BigInt(orders)] })[0]! : step,
  )
  return [...sequences.slice(0, -1), { ...last, steps }]
}
