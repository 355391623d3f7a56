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
}

/** One whose run by itself has shown what it touches. */
export type Known = Operation & { footprint: Footprint }

const unfit = does('failing', 'answered', 'suspend', 'rmmod', 'unbind', 'unplug', 'sleep', 'wait', 'touch')
const opensFile = does('open', 'socket', 'dial')

export const [FIRE, CLOSE] = [...family('fire', 'fire'), ...family('close', 'close')] as [Step, Step]
const CLOSES_OF_A_FILE = 3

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

export function kindOf({ target, step, firing }: Operation): string {
  return `${target.path} ${step.family}${firing ? ' and its work' : ''}`
}

/** What a party does for it. */
export function stepsOf({ step, firing }: Operation): Step[] {
  return firing ? [step, FIRE] : [step]
}

/** The race of an operation with nothing, which only shows its footprint. */
export function alone(operation: Operation): Sequence {
  const { target, before } = operation
  return {
    target,
    steps: [...before, ...family('race', 'race 0'), ...stepsOf(operation), ...family('race', 'against')],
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
