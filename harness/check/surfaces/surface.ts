import type { Step } from '../../program/sequence.js'
import { printCall } from '../../program/text.js'
import type { Additions } from './listing.js'
import type { PlanOptions } from './values.js'

/** One way into a module. */
export interface Surface {
  /** The targets of its kind among what came with the modules. */
  find(added: Additions): Omit<Target, 'surface'>[]
  /** What a careless program does to one: the steps of each process. Nothing here is random. */
  plan(target: Target, options: PlanOptions): Step[][]
  /** The programs that the search starts from, as the texts of their steps. */
  seeds(target: Target): string[][]
  /** How many targets that are alike are used: pcd's four devices differ, and brd's sixteen disks do not. */
  mostAlike: number
}

/** Something that a module made, and that a program can use. */
export interface Target {
  surface: Surface
  /** A path; for a network device, its name. */
  path: string
  readable: boolean
  writable: boolean
  /** The same for targets that one piece of code is likely to serve. */
  likeness: string
  /** The command that makes its node, where the module made none. */
  setUp?: string
}

export function opening({ path }: Target, mode: string): Step[] {
  const flags = mode.split(' ')
  return [{ call: { verb: 'open', path, flags }, family: `open ${flags[0]}` }]
}

/** Each of these steps as a program of its own, after the step that opens the target. */
export function eachAfter([open]: Step[], ...texts: (string | string[])[]): string[][] {
  return texts.map((text) => [printCall(open!.call), ...[text].flat()])
}

/** The mode that allows all that the target does. */
export function widestMode({ readable, writable }: Target): string {
  return readable && writable ? 'rw' : writable ? 'w' : 'r'
}
