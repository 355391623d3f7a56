// The calls that are worth racing, taken from the programs that the search has kept. Nothing here does I/O.
import type { Footprint } from '../../executor/run.js'
import { groupBy } from '../../host/group-by.js'
import { does, family, opens, type Sequence, type Step } from '../../program/sequence.js'
import { printCall } from '../../program/text.js'

/** One call, and the steps that prepare for it. */
export interface Operation {
  target: Sequence['target']
  before: Step[]
  step: Step
  /** The timers and work items that it starts are made to run, and are part of it. */
  firing?: boolean
  /** A call that comes first of all, and leaves something for it, such as an item in a queue. */
  producer?: Known
}

/** One whose run by itself has shown what it touches. */
export type Known = Operation & { footprint: Footprint }

const unfit = does('failing', 'answered', 'suspend', 'rmmod', 'unbind', 'unplug', 'sleep', 'wait', 'touch')
const opensFile = does('open', 'socket', 'dial')

export const [FIRE, CLOSE] = [...family('fire', 'fire'), ...family('close', 'close')] as [Step, Step]
const CLOSES_OF_A_FILE = 3
const MOST_PRODUCERS = 2
const MOST_PRIMED = 12

/** One of each kind before a second of any. Each sequence's last step is a call that has succeeded. */
export function operationsOf(sequences: Sequence[], most: number): Operation[] {
  const usable = sequences
    .filter(({ steps }) => !steps.some((step) => unfit(step) || step.call.times))
    .map(({ target, steps }): Operation => ({ target, before: steps.slice(0, -1), step: steps.at(-1)! }))
  const files = groupBy(usable.filter(hasFile), ({ target }) => target.path).flatMap(
    ([{ target, before, step }]) => [
      { target, before: [], step: before[0] ?? step },
      { target, before: [before[0] ?? step], step: CLOSE },
    ],
  )
  const calls = usable.filter(({ before, step }) => before.length === 0 || !opens(step))
  const unlike = groupBy([...files, ...calls], textOf).map(([first]) => first)
  return groupBy(unlike, kindOf)
    .flatMap((alike) => fromBothEnds(alike).map((operation, turn) => ({ operation, turn })))
    .sort((a, b) => a.turn - b.turn)
    .slice(0, most)
    .map(({ operation }) => operation)
}

/** What only a footprint suggests: the work that a call starts, and a close after a call that has changed much. */
export function sequelsOf(known: Known[], firing: boolean): Operation[] {
  const starting = known.filter(({ footprint, step }) => firing && footprint.starts && step !== FIRE)
  const changes = ({ footprint: { writes, heapWrites, starts } }: Known): number =>
    writes.length + heapWrites + 10 * starts
  const changing = known.filter(
    (each) => hasFile(each) && each.before.length > 0 && each.step !== CLOSE && changes(each) > 0,
  )
  const closed = groupBy(changing, ({ target }) => target.path).flatMap((alike) =>
    groupBy(
      alike.sort((a, b) => changes(b) - changes(a)),
      kindOf,
    ).slice(0, CLOSES_OF_A_FILE),
  )
  return [
    ...starting.map((each) => ({ ...each, firing })),
    ...closed.map(([{ target, before, step }]) => ({ target, before: [...before, step], step: CLOSE })),
  ]
}

/** The search may have reached a call's deeper code with what earlier programs had left. These put that there on purpose. */
export function primedOf(known: Known[]): Operation[] {
  const changes = ({ footprint }: Known): number => footprint.writes.length + footprint.heapWrites
  const calls = known.filter((each) => each.before.length > 0 && each.step !== CLOSE)
  const makers = calls.filter((each) => changes(each) > 0 && each.before.filter(opens).length === 1)
  const best = (alike: Known[], worse: (a: Known, b: Known) => number): Known[] =>
    groupBy(alike.toSorted(worse), kindOf).map(([first]) => first)
  // One that frees nothing is likelier to add than to take away.
  const producers = best(makers, (a, b) => a.footprint.frees - b.footprint.frees || changes(b) - changes(a))
  const plainest = best(calls, (a, b) => a.before.length - b.before.length)
  return producers.slice(0, MOST_PRODUCERS).flatMap((producer) =>
    plainest
      .filter((each) => kindOf(each) !== kindOf(producer) && sharing(each.footprint, producer.footprint) > 0)
      .slice(0, MOST_PRIMED)
      .map((each) => ({ ...each, producer })),
  )
}

export function kindOf({ target, step, firing, producer }: Operation): string {
  return `${target.path} ${step.family}${firing ? ' and its work' : ''}${producer ? ` after ${producer.step.family}` : ''}`
}

export function productionOf({ producer }: Operation): Step[] {
  return producer ? [...producer.before, producer.step] : []
}

/** What a party does for it. */
export function stepsOf({ step, firing }: Operation): Step[] {
  return firing ? [step, FIRE] : [step]
}

/** The race of an operation with nothing, which only shows its footprint. */
export function alone(operation: Operation): Sequence {
  const { before } = operation
  return {
    target: sharedTarget([operation]),
    steps: [
      ...productionOf(operation),
      ...before,
      ...family('race', 'race 0'),
      ...stepsOf(operation),
      ...family('race', 'against'),
    ],
  }
}

/** Those that touch something, with the shortest for each way of doing so. */
export function distinct(known: Known[]): Known[] {
  const way = ({
    footprint: { reads, writes, heapReads, heapWrites, frees, starts, nested },
    ...rest
  }: Known): string =>
    JSON.stringify([
      kindOf(rest),
      reads.toSorted(),
      writes.toSorted(),
      heapReads > 0,
      heapWrites > 0,
      frees,
      starts,
      nested > 0,
    ])
  const touching = known.filter(({ footprint }) => footprint.events > 0)
  const worse = (a: Known, b: Known): number =>
    a.footprint.steady - b.footprint.steady ||
    a.before.length - b.before.length ||
    b.footprint.events - a.footprint.events ||
    textOf(a).length - textOf(b).length
  return groupBy(touching, way).map((alike) => alike.sort(worse)[0])
}

/** That of the first, with what all of them need prepared. */
export function sharedTarget(operations: Operation[]): Sequence['target'] {
  const setUps = operations.flatMap(({ target, producer }) =>
    [target.setUp ?? [], producer?.target.setUp ?? []].flat(),
  )
  return { ...operations[0]!.target, setUp: [...new Set(setUps)].join('; ') || undefined }
}

/** How much two footprints have in common that one of them changes. The heap's addresses differ between runs. */
export function sharing(a: Footprint, b: Footprint): number {
  const meets = (one: Footprint, other: Footprint): number => {
    const variables = one.writes.filter((word) => other.reads.includes(word) || other.writes.includes(word))
    const heap = one.heapWrites > 0 && other.heapReads + other.heapWrites > 0
    return Math.min(variables.length, 3) + (heap ? 1 + 2 * one.frees : 0)
  }
  const shared = meets(a, b) + meets(b, a) + (a.nested && b.nested ? 4 : 0)
  return shared && shared + (a.steady || b.steady ? 0 : 6)
}

export function hasFile({ before, step }: Operation): boolean {
  return opensFile(before[0] ?? step)
}

export function isOpening({ before, step }: Operation): boolean {
  return before.length === 0 && opens(step)
}

function textOf({ before, step }: Operation): string {
  return [...before, step].map(({ call }) => printCall(call)).join()
}

// The shortest way to a call meets a fresh state, and the longest reaches deepest.
function fromBothEnds(alike: Operation[]): Operation[] {
  const sorted = alike.toSorted((a, b) => b.before.length - a.before.length)
  return sorted.map((_, turn) => sorted.at(turn % 2 ? -(turn + 1) / 2 : turn / 2)!)
}
