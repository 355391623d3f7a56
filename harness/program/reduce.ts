import { groupBy } from '../host/group-by.js'
import { fieldsOf, hasItsPointers, isWhole, type Call, type Field } from './call.js'
import { callsOf, does, hasStep, isScaffold, opens, stepOf, type Sequence, type Step } from './sequence.js'
import { printCall } from './text.js'

/** Whether these sequences still show the symptom, on a pristine guest. */
export type Shows = (sequences: Sequence[]) => Promise<boolean>

interface Item {
  sequence: Sequence
  step: Step
}

const MOST_TRIALS = 90
const MOST_SIMPLIFIED = 8
const FEW = 8
const isMark = does('race', 'against', 'then')

/**
 * The fewest steps found that still show a symptom. The sequences are known to show it, in `step` of the one `at`.
 * Once `givenUp` holds, the result is what has been reached so far.
 */
export async function reduce(
  sequences: Sequence[],
  { at, step }: { at?: number; step?: Step },
  shows: Shows,
  givenUp = (): boolean => false,
): Promise<Sequence[]> {
  let trials = 0
  const over = (): boolean => trials >= MOST_TRIALS || givenUp()
  const still = async (candidate: Sequence[]): Promise<boolean> => {
    if (over() || candidate.length === 0 || !candidate.every((each) => isWhole(callsOf(each)))) return false
    trials++
    return shows(candidate)
  }

  let kept = at === undefined ? sequences : sequences.slice(0, at + 1)
  if (at !== undefined && at > 0 && (await still(kept.slice(-1)))) kept = kept.slice(-1)
  if (kept.length > FEW) {
    // Most symptoms take one target.
    const all = kept
    const on = (paths: string[]): Sequence[] => all.filter(({ target }) => paths.includes(target.path))
    kept = on(
      await fewest([...new Set(all.map(({ target }) => target.path))], (some) => still(on(some)), over),
    )
  }
  if (kept.length > FEW && !hasStep(kept, 'race')) {
    // There are far fewer kinds of call than calls.
    const all = kept
    const kinds = [...new Set(all.flatMap(({ steps }) => steps.filter(isCall).map(kindOf)))]
    const needed = await fewest(kinds, (some) => still(only(some, all)), over)
    if (needed !== kinds) kept = only(needed, all)
  }
  for (const repeated of kept.length > FEW && !hasStep(kept, 'race') ? asRepeats(kept) : [])
    if (kept.length > 1 && (await still([repeated]))) kept = [repeated]
  // In a long history, what set the scene is mostly not far back.
  for (let length = 4; at !== undefined && 2 * length < kept.length; length *= 4)
    if (await still(kept.slice(-length))) kept = kept.slice(-length)
  kept = await fewest(kept, still, over)
  // What one process has left for the next, it can mostly use itself.
  const joined = kept.length > 1 && kept.length <= FEW && asOne(kept)
  if (joined && (await still([joined]))) kept = [joined]

  // What needs no race is simpler without one.
  const inTurn = kept.map((each) => ({ ...each, steps: each.steps.filter((one) => !isMark(one)) }))
  if (hasStep(kept, 'race') && (await still(inTurn))) kept = inTurn

  let items = kept.flatMap((sequence) => sequence.steps.map((each) => ({ sequence, step: each })))
  // Without its `fire`, it is chance whether a party's work item runs in time to be held.
  const vital = hasStep(kept, 'race') ? items.filter((item) => item.step.call.verb === 'fire') : []
  const stillWith = async (candidate: Item[]): Promise<boolean> =>
    vital.every((item) => candidate.includes(item)) && still(assemble(candidate))
  // Most bugs take one call, and often the program has said which.
  const culprit = items.findLast((item) => item.step === step)
  const alone = culprit && withTheirFiles([culprit], items)
  if (alone && (await stillWith(alone))) items = alone

  const all = items
  const calls = await fewest(
    all.filter((item) => !isPlumbing(item.step)),
    (candidate) => stillWith(withTheirFiles(candidate, all)),
    over,
  )
  const needed = withTheirFiles(calls, all)
  if (needed.length < all.length && (await stillWith(needed))) items = needed
  items = await fewest(items, stillWith, over)

  for (const item of items.slice(0, MOST_SIMPLIFIED)) {
    const without = (call: Call): Item[] =>
      items.map((each) => (each === item ? { ...item, step: { ...item.step, call } } : each))
    const call = await simplest(item.step.call, (candidate) => stillWith(without(candidate)), over)
    if (call !== item.step.call) items = without(call)
  }
  return assemble(items)
}

function asOne(sequences: Sequence[]): Sequence | undefined {
  const last = sequences.at(-1)!
  const alike = ({ target, parameters }: Sequence): boolean =>
    target.setUp === last.target.setUp && parameters === last.parameters
  const steps = sequences.flatMap((sequence) => sequence.steps)
  return sequences.every(alike) && !steps.some(does('repeat', 'together', 'race', 'rmmod'))
    ? { ...last, steps }
    : undefined
}

function isCall(step: Step): boolean {
  return !isScaffold(step) || step.call.verb === 'together'
}

function kindOf({ call }: Step): string {
  return stepOf(call).family
}

/** The sequences that have a call of these kinds, less their other calls. */
function only(kinds: string[], sequences: Sequence[]): Sequence[] {
  const wanted = new Set(kinds)
  const stays = (step: Step | undefined): boolean => !step || !isCall(step) || wanted.has(kindOf(step))
  return sequences.flatMap((sequence) => {
    const steps = sequence.steps.filter((step, index) =>
      stays(step.call.verb === 'failing' ? sequence.steps[index + 1] : step),
    )
    return steps.some(isCall) && isWhole(callsOf({ steps })) ? { ...sequence, steps } : []
  })
}

/** Each of the calls that are made most often, as one step. It may take nothing more than to fill a table. */
function asRepeats(sequences: Sequence[]): Sequence[] {
  const items = sequences.flatMap((sequence) =>
    sequence.steps.filter(does('ioctl', 'write', 'message', 'packet')).map((step) => ({ sequence, step })),
  )
  const alike = groupBy(items, ({ step }) => printCall({ ...step.call, as: undefined }))
  const commonest = alike.sort((a, b) => b.length - a.length).slice(0, 2)
  return commonest.flatMap(([item]) => {
    const { sequence, step } = item
    const open = sequence.steps.slice(0, sequence.steps.indexOf(step)).findLast(opens)
    const times = Math.max(
      step.call.times ?? 0,
      items.filter((each) => kindOf(each.step) === kindOf(step)).length,
    )
    return open
      ? { ...sequence, steps: [open, { ...step, call: { ...step.call, as: undefined, times } }] }
      : []
  })
}

/** A call less the fields and the repeats that it does not need. */
async function simplest(
  call: Call,
  still: (candidate: Call) => Promise<boolean>,
  over: () => boolean,
): Promise<Call> {
  let kept = call
  for (let [tooFew, enough] = [0, call.times ?? 1]; enough - tooFew > 1;) {
    const fewer = Math.max(tooFew + 1, Math.floor(Math.sqrt(tooFew * enough)))
    const candidate = { ...call, times: fewer > 1 ? fewer : undefined }
    if (await still(candidate)) [kept, enough] = [candidate, fewer]
    else tooFew = fewer
  }
  const fields = fieldsOf(call)
  if (fields.length < 2) return kept
  const having = (some: Field[]): Call => ({ ...kept, [call.verb === 'ioctl' ? 'argument' : 'fields']: some })
  const needed = await fewest(fields, async (some) => hasItsPointers(some) && still(having(some)), over)
  return needed === fields ? kept : having(needed)
}

/** Drops halves, then quarters and so on, for as long as `still` holds. It stops once the trials are `over`. */
async function fewest<T>(
  items: T[],
  still: (candidate: T[]) => Promise<boolean>,
  over: () => boolean,
): Promise<T[]> {
  let kept = items
  for (
    let size = Math.ceil(kept.length / 2);
    size >= 1 && kept.length > 1;
    size = size === 1 ? 0 : Math.ceil(Math.min(size, kept.length) / 2)
  ) {
    // From the end, so that what is left is the first way to the symptom, which is the plainest.
    for (
      let start = Math.floor((kept.length - 1) / size) * size;
      start >= 0 && kept.length > 1;
      start -= size
    ) {
      if (over()) return kept
      const candidate = kept.toSpliced(start, size)
      if (candidate.length > 0 && (await still(candidate))) kept = candidate
    }
  }
  return kept
}

function isPlumbing(step: Step): boolean {
  return isScaffold(step) && step.call.verb !== 'sleep'
}

/** Calls, each with the steps that open its file, steer it and close it. */
function withTheirFiles(calls: Item[], all: Item[]): Item[] {
  const wanted = new Set(calls)
  const bySequence = new Map(groupBy(all, ({ sequence }) => sequence).map((own) => [own[0].sequence, own]))
  for (const call of calls) {
    const own = bySequence.get(call.sequence)!
    const index = own.indexOf(call)
    const closed = own.findLastIndex((item, at) => at < index && item.step.call.verb === 'close')
    const opened = own.findLastIndex((item, at) => at < index && item.step.call.verb === 'open')
    const next = own.find((item, at) => at > index && item.step.call.verb === 'close')
    for (const [at, item] of own.slice(0, index).entries()) {
      const verb = item.step.call.verb
      const needed =
        verb === 'failing'
          ? at === index - 1
          : verb === 'together' ||
            verb === 'repeat' ||
            (opens(item.step) && verb !== 'open') ||
            at > closed ||
            (closed > opened && at >= opened - 1)
      if (needed && isPlumbing(item.step)) wanted.add(item)
    }
    if (next) wanted.add(next)
    for (const item of own) if (isMark(item.step) || item.step.call.verb === 'fire') wanted.add(item)
  }
  return all.filter((item) => wanted.has(item))
}

function assemble(items: Item[]): Sequence[] {
  return groupBy(items, ({ sequence }) => sequence).map((own) => ({
    ...own[0].sequence,
    steps: own.map(({ step }) => step),
  }))
}
