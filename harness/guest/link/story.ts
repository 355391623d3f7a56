// Tells which order of a race has led to a failure. images/hooks/race.c logs it.
import type { Hooks } from '../../hooks/hooks.js'
import { framesAt } from '../../hooks/names.js'
import type { Failure, Frame } from './failure.js'
import type { Witnesses } from './witnesses.js'

// In the order of `enum context`. A system call goes by its own name.
const CONTEXTS = [undefined, 'a work item', 'a thread', 'a timer or another softirq', 'an interrupt handler']
const [FIRST, THEN] = ['First, in the race,', 'Then']

/** The index of the step `race` that was running last. */
export function raceStep(witnesses: Witnesses): number | undefined {
  const note = witnesses.notes('story').at(-1)
  return note === undefined ? undefined : parseInt(note)
}

export function storyOf(failure?: Failure): Frame[] {
  return failure?.frames?.filter(({ stack }) => stack?.startsWith(FIRST) || stack?.startsWith(THEN)) ?? []
}

export function hasStory(failure: Failure): boolean {
  return storyOf(failure).length > 0
}

/** The failure with the lines at which one party was held and the other ran, where a race has led to it. */
export async function withStory(failure: Failure, witnesses: Witnesses, hooks?: Hooks): Promise<Failure> {
  const [, numbers, first, second] =
    /^([\d ]+) \[(.*?)\] \[(.*)\]$/.exec(witnesses.notes('story').at(-1) ?? '') ?? []
  if (!hooks || !numbers || hasStory(failure)) return failure
  const [, held, heldIn, deed, deedIn, alsoHeld, alsoHeldIn] = numbers.split(' ').map(Number)
  const who = (context: number | undefined, name = ''): string => CONTEXTS[context ?? 0] ?? `\`${name}\``
  const at = async (place: number | undefined, stack: string): Promise<Frame[]> => {
    const [frames = []] = await framesAt(hooks.points.filter((point) => point.place === place).slice(0, 1))
    return frames.map((frame) => ({ ...frame, stack }))
  }
  const begun = await at(held, `${FIRST} ${who(heldIn, first)} was held here`)
  if (begun.length === 0) return failure
  const meanwhile = alsoHeld
    ? await at(alsoHeld, `${THEN} ${who(alsoHeldIn, second)} was held here, and the first went on`)
    : await at(deed, `${THEN} ${who(deedIn, second)} did this, before the first went on`)
  return { ...failure, frames: [...(failure.frames ?? []), ...begun, ...meanwhile] }
}
