// What a search is not to try again after it has run into something. Nothing here does I/O.
import { printCall } from '../../program/text.js'
import type { Culprit } from '../triage/culprits.js'
import { openerOf, type Ran } from './program.js'

/** One way of varying the calls of one kind on one file. */
export interface Ban {
  open: string
  step: string
  knob: number
}

// As knob_hash() of images/syscall/search gives them. The first stands for the call itself.
export const WHOLE = 0
const ORDER = 8
const FAILING = 9

/**
 * At first only the variation that led to it is banned, so that the call's other bugs can still be found.
 * `times` says how often the same trouble has come. Each time more is banned, and at last the call.
 */
export function bansFor(last: Ran | undefined, culprits: Culprit[], times: number): Ban[] {
  const blamed = culprits.flatMap(({ opener, step, failing }) =>
    opener ? { open: opener, step: printCall(step.call), knob: failing ? FAILING : WHOLE } : [],
  )
  if (!last || (blamed.length > 0 && times > 2)) return blamed
  const { steps, focus, knob, ended } = last
  const ban = (index: number, its: number): Ban => ({
    open: openerOf(steps, index),
    step: steps[index]!,
    knob: its,
  })
  // A fault that leaves the task alive is noticed only at the program's end.
  const running = ended ? focus : steps.length - 1
  if (times === 1)
    return [ban(knob === WHOLE ? running : focus, knob), ...blamed.filter((each) => each.knob === FAILING)]
  if (times < 4) return [ban(focus, knob), ban(running, knob === WHOLE ? WHOLE : ORDER)]
  return [ban(/^(ioctl|message|[sg]etsockopt) /.test(steps[running]!) || times > 4 ? running : focus, WHOLE)]
}
