import { parseCall } from '../../program/text.js'
import { opens, stepOf, targetOf, type Sequence } from '../../program/sequence.js'
import type { Target } from '../surfaces/surface.js'

/** A program of the search's, as the guest prints it. */
export interface Program {
  steps: string[]
  /** The step that reached new code, or that was varied. */
  focus: number
  /** It comes from a surface, and is kept whatever it does. */
  seed?: boolean
  explored?: boolean
  /** The step in focus did not fail. */
  succeeds?: boolean
}

/** A program that was run, with what had been varied in it. */
export interface Ran extends Program {
  knob: number
  /** Whether its last step returned. */
  ended: boolean
}

export function textOf({ steps }: Program): string {
  return steps.join('\t')
}

/** The step that opens the file which a step uses. */
export function openerOf(steps: string[], index: number): string {
  return steps.findLast((text, at) => at <= index && opens({ call: parseCall(text) })) ?? steps[0]!
}

/** For each step, the target that it uses. A file that a call has made belongs to the target of that call. */
export function pathsOf(steps: string[]): string[] {
  const own = steps.map((text) => targetOf(parseCall(text)))
  let path = own.find(Boolean) ?? ''
  return own.map((opened) => (path = opened ?? path))
}

export function toSequence(
  { steps, focus }: Program,
  targets: Target[],
  parameters: Sequence['parameters'],
): Sequence {
  const paths = pathsOf(steps)
  const setUps = new Set(targets.flatMap(({ path, setUp }) => (setUp && paths.includes(path) ? setUp : [])))
  const path = paths[focus] ?? paths[0]!
  const { names } = targets.find((target) => target.path === path) ?? {}
  return {
    target: { path, setUp: [...setUps].join('; ') || undefined, names },
    steps: steps.map((text) => stepOf(parseCall(text))),
    parameters,
  }
}
