// The calls that are worth racing, taken from the programs that the search has kept. Nothing here does I/O.
import type { Footprint } from '../../executor/run.js'
import { groupBy } from '../../host/group-by.js'
import { does, family, opens, type Sequence, type Step } from '../../program/sequence.js'

/** One call, and the steps that prepare for it. */
export interface Operation {
  target: Sequence['target']
  before: Step[]
  step: Step
}

/** One whose run by itself has shown what it touches. */
export type Known = Operation & { footprint: Footprint }

const unfit = does('failing', 'answered', 'suspend', 'rmmod', 'unbind', 'unplug', 'sleep', 'wait', 'touch')
const opensFile = does('open', 'socket', 'dial')

export const FIRE = family('fire', 'fire');

/** One of each kind before a second of any. Each sequence's last step is a call that has succeeded. */
export function operationsOf(sequences: Sequence[], most: number): Operation[] {
  const usable = sequences
    .filter(({ steps }) => !steps.some((step) => unfit(step) || step.call.times))
    .map(({ target, steps }): Operation => ({ target, before: steps.slice(0, -1), step: steps.at(-1)! }))
  const files = groupBy(
    usable.filter(({ before, step }) => opensFile(before[0] ?? step)),
    ({ target }) => target.path,
  ).flatMap((alike): Operation[] => {
    const [{ target, before, step }] = alike.sort((a, b) => b.before.length - a.before.length)
    const [close] = family('close', 'close')
    return [
      { target, before: [], step: before[0] ?? step },
      { target, before: [...before, step], step: close! },
    ]
  })
  return groupBy([...files, ...usable], kindOf)
    .flatMap((alike) => fromBothEnds(alike).map((operation, turn) => ({ operation, turn })))
    .sort((a, b) => a.turn - b.turn)
    .slice(0, most)
    .map(({ operation }) => operation)
}

export function kindOf({ target, step }: Operation): string {
  return `${target.path} ${step.family}`
}

/** The race of an operation with nothing, which only shows its footprint. */
export function alone({ target, before, step }: Operation, firing: boolean): Sequence {
  const own = [step, ...(firing && step !== FIRE[0] ? FIRE : [])]
  return { target, steps: [...before, ...family('race', 'race 0'), ...own, ...family('race', 'against')] }
}

/** Those that touch something, with one for each way of doing so. */
export function distinct(known: Known[]): Known[] {
  const way = ({ footprint: { reads, writes, heapReads, heapWrites, frees, starts, nested }, ...rest }: Known): string =>
    JSON.stringify([kindOf(rest), reads.toSorted(), writes.toSorted(), heapReads > 0, heapWrites, frees, starts, nested > 0])
  const touching = known.filter(({ footprint }) => footprint.events > 0)
  return groupBy(touching, way).map((alike) => alike.sort((a, b) => b.footprint.events - a.footprint.events)[0])
}

export function isOpening({ before, step }: Operation): boolean {
  return before.length === 0 && opens(step)
}

// The shortest way to a call meets a fresh state, and the longest reaches deepest.
function fromBothEnds(alike: Operation[]): Operation[] {
  const sorted = alike.toSorted((a, b) => b.before.length - a.before.length)
  return sorted.map((_, turn) => sorted.at(turn % 2 ? -(turn + 1) / 2 : turn / 2)!)
}
