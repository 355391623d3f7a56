import { isWhole } from './call.js'
import { callsOf, isScaffold, type Sequence, type Step } from './sequence.js'

/** Whether these sequences still show the symptom, on a pristine guest. */
export type Shows = (sequences: Sequence[]) => Promise<boolean>

interface Item {
  sequence: Sequence
  step: Step
}

const MOST_TRIALS = 70

/** The fewest steps found that still show a symptom. The sequences are known to show it, in `step` of the one `at`. */
export async function reduce(
  sequences: Sequence[],
  { at, step }: { at?: number; step?: Step },
  shows: Shows,
): Promise<Sequence[]> {
  let trials = 0
  const still = async (candidate: Sequence[]): Promise<boolean> =>
    candidate.length > 0 &&
    candidate.every((each) => isWhole(callsOf(each))) &&
    trials++ < MOST_TRIALS &&
    shows(candidate)

  let kept = at === undefined ? sequences : sequences.slice(0, at + 1)
  if (at !== undefined && at > 0 && (await still(kept.slice(-1)))) kept = kept.slice(-1)
  kept = await fewest(kept, still)

  let items = kept.flatMap((sequence) => sequence.steps.map((each) => ({ sequence, step: each })))
  const stillWith = (candidate: Item[]): Promise<boolean> => still(assemble(candidate))
  // Most bugs take one call, and often the program has said which.
  const culprit = items.findLast((item) => item.step === step)
  const alone = culprit && withTheirFiles([culprit], items)
  if (alone && (await stillWith(alone))) items = alone

  const all = items
  const calls = await fewest(
    all.filter((item) => !isPlumbing(item.step)),
    (candidate) => stillWith(withTheirFiles(candidate, all)),
  )
  const needed = withTheirFiles(calls, all)
  if (needed.length < all.length && (await stillWith(needed))) items = needed
  return assemble(await fewest(items, stillWith))
}

/** Drops halves, then quarters and so on, for as long as `still` holds. Each failure of it costs little. */
async function fewest<T>(items: T[], still: (candidate: T[]) => Promise<boolean>): Promise<T[]> {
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
  for (const call of calls) {
    const own = all.filter(({ sequence }) => sequence === call.sequence)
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
            verb === 'interface' ||
            at > closed ||
            (closed > opened && at >= opened - 1)
      if (needed && isPlumbing(item.step)) wanted.add(item)
    }
    if (next) wanted.add(next)
  }
  return all.filter((item) => wanted.has(item))
}

function assemble(items: Item[]): Sequence[] {
  const sequences = [...new Set(items.map(({ sequence }) => sequence))]
  return sequences.map((sequence) => ({
    ...sequence,
    steps: items.filter((item) => item.sequence === sequence).map(({ step }) => step),
  }))
}
