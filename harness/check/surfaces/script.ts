// Most ways in have a protocol. Their surfaces say only what a valid program is, and the rest is made here.
import { opens, stepOf, type Step } from '../../program/sequence.js'
import { parseCall, printCall } from '../../program/text.js'
import type { Found, Script, Surface, Target } from './surface.js'
import { limitsOf, UNPLUGS, type PlanOptions } from './values.js'

/** A leak of what the kernel has allocated shows only as growth. */
const ROUNDS = 3

export function scripted(surface: Omit<Surface, 'plan' | 'seeds' | 'mostAlike'> & Partial<Surface>): Surface {
  return { mostAlike: 1, plan: planScript, seeds: ({ script }) => script?.seeds ?? [], ...surface }
}

/** A target with a name of its own, and no file. */
export function named(path: string, script: Script, more: Partial<Found> = {}): Found {
  return { path, likeness: path, readable: true, writable: true, script, ...more }
}

/** Each of these steps or runs of steps as a program of its own, after the same opening. */
export function after(opening: string | string[], ...rest: (string | string[])[]): string[][] {
  return rest.map((steps) => [opening, steps].flat())
}

/** Every start of every valid program. */
export function guessesOf({ script }: Target): string[][] {
  const starts = (script?.programs ?? []).flatMap((steps) => steps.map((_, last) => steps.slice(0, last + 1)))
  const printed = starts.map((steps) => steps.map((text) => printCall(parseCall(text))))
  return [...new Map(printed.map((steps) => [steps.join('\t'), steps])).values()]
}

export function planScript(
  { script }: Target,
  { module, injecting, exhaustive, units = [] }: PlanOptions,
): Step[][] {
  const { programs = [], plans = [], held } = script ?? {}
  const rounds = Math.ceil(limitsOf(exhaustive).rounds / 2)
  const failing = (steps: string[]): string[] => steps.flatMap((step) => ['failing', step, step])
  return [
    ...programs.map((steps) => [`repeat ${ROUNDS}`, ...steps]),
    ...plans,
    ...(injecting ? programs.map(failing) : []),
    ...(held ? [[...held.opening, `together ${rounds}`, ...held.racing]] : []),
    ...(held && module ? [[...held.opening, `rmmod ${module}`, ...held.racing, 'close', 'sleep 50']] : []),
    ...units.flatMap((unit) =>
      held
        ? UNPLUGS.map((unplug) => [...held.opening, unit, unplug, ...held.racing, 'close', 'sleep 50'])
        : [],
    ),
  ].map((texts) => texts.map(toStep))
}

// An opening step that does harm must not take the others of its verb with it.
function toStep(text: string): Step {
  const step = stepOf(parseCall(text))
  return opens(step) ? { ...step, family: text } : step
}
