import type { Guest } from '../../guest/guest.js'
import type { BuiltModule } from '../../kbuild/types.js'
import { findInTree } from '../../kernel/intree.js'
import type { Kernel } from '../../kernel/kernel.js'
import type { Step } from '../../program/sequence.js'
import { printCall } from '../../program/text.js'
import type { Settings } from '../../settings/settings.js'
import type { Changes } from './listing.js'
import type { PlanOptions } from './values.js'

/** All that is known of what came with the modules. */
export interface Additions extends Changes {
  /** Each function that they called to register something, and then what images/hooks/registered.c says of it. */
  registered: string[][]
  /** It has them loaded, and is thrown away afterwards. */
  vm: Guest
  modules: BuiltModule[]
  kernel: Kernel
  settings: Settings
}

/** One way into a module. */
export interface Surface {
  /** The functions that register what it uses. */
  serves?: RegExp
  /** What the guests need for it, judged before any is started. */
  equip?(modules: BuiltModule[], settings: Settings, kernel: Kernel): Promise<Settings>
  /** The targets of its kind among what came with the modules. */
  find(added: Additions): Found[] | Promise<Found[]>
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
  /** A path; or for anything but a file, what `targetOf` calls it. */
  path: string
  readable: boolean
  writable: boolean
  /** The same for targets that one piece of code is likely to serve. */
  likeness: string
  /** The command that prepares for it after each load, for example by making its node. */
  setUp?: string
  /** Those with which it is always opened. */
  flags?: string
  script?: Script
  /** Those of its ioctl commands, by number. */
  names?: Map<bigint, string>
  /** Why no program can get at it. */
  unusable?: string
}

/** Programs as the texts of their steps. Each starts by opening the target. */
export interface Script {
  /** Valid ones. The plan repeats each, and the search starts from each part of one that reaches new code. */
  programs: string[][]
  /** The search keeps these whatever they do, as it may yet find what makes their first step succeed. */
  seeds?: string[][]
  /** For the plan alone: these are odd or slow, or they wait. */
  plans?: string[][]
  /** Two tasks run `racing` after `opening`. And the module is unloaded between `opening` and `racing`. */
  held?: { opening: string[]; racing: string[] }
}

export type Found = Omit<Target, 'surface'>

/** What the hooks say of each thing that such a function has registered. */
export function registeredBy({ registered }: Additions, symbol: RegExp): string[][] {
  const rows = registered.flatMap(([name, ...words]) => (symbol.test(name!) ? [words] : []))
  return [...new Map(rows.map((words) => [words.join(), words])).values()]
}

/** The command that loads these modules of the kernel's, where it has them as modules and they are not under test. */
export async function wanting(
  { kernel, modules }: Additions,
  ...names: string[]
): Promise<string | undefined> {
  const others = names.filter((name) => !modules.some((module) => module.name === name))
  const there = new Set((await Promise.all(others.map((name) => findInTree(kernel, name)))).flat())
  return there.size > 0 ? `want-module ${[...there].join(' ')}` : undefined
}

export function opening({ path, flags: own }: Target, mode: string): Step[] {
  const flags = [...new Set([...mode.split(' '), ...(own?.split(' ') ?? [])])]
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
