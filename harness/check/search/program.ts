import { parseCall } from '../../program/text.js'
import { stepOf, type Sequence } from '../../program/sequence.js'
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
  return steps.findLast((text, at) => at <= index && /^(open|interface) /.test(text)) ?? steps[0]!
}

export function pathOf(opener: string): string {
  const call = parseCall(opener)
  return call.verb === 'open' ? call.path : call.verb === 'interface' ? call.name : ''
}

export function toSequence(
  { steps, focus }: Program,
  targets: Target[],
  parameters: Sequence['parameters'],
): Sequence {
  const paths = steps.map((_, index) => pathOf(openerOf(steps, index)))
  const setUps = new Set(targets.flatMap(({ path, setUp }) => (setUp && paths.includes(path) ? setUp : [])))
  return {
    target: { path: paths[focus] ?? paths[0]!, setUp: [...setUps].join('; ') || undefined },
    steps: steps.map((text) => stepOf(parseCall(text))),
    parameters,
  }
}
