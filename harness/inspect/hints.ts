import type { BuiltModule } from '../kbuild/types.js'
import type { Kernel } from '../kernel/kernel.js'
import { disassemble, type Routine } from './disassembly.js'
import { stringsOf } from './strings.js'
import type { Handlers } from './tables.js'

/** What a module's code gives away about how to use it. It stands in for the search where a module is not instrumented. */
export interface Hints {
  /** ioctl commands, the likeliest first. */
  commands: number[]
  /** Numbers that it compares something with, and that could be the size of a buffer. */
  sizes: number[]
  /** Small numbers that its ioctl handlers compare something with: the ends of tables. */
  bounds: number[]
  /** Strings that could be commands or keywords. */
  words: string[]
}

interface Ioctls {
  handlers: Routine[]
  /** They, and what they call, two deep. */
  near: Routine[]
}

// As an int: -ENOTTY and -ENOIOCTLCMD, with which a handler refuses a command.
const REFUSALS = [-25, -515].map((errno) => errno >>> 0)

export async function readHints(
  modules: BuiltModule[],
  handlers: Handlers,
  { arch }: Kernel,
): Promise<Hints> {
  if (modules.length === 0) return { commands: [], sizes: [], bounds: [], words: [] }
  const routines = await disassemble(modules, arch)
  const compared = [...routines.values()].flatMap((routine) => routine.compared)
  const ioctls = findIoctls(routines, handlers)
  const inHandlers = ioctls.near.length > 0 ? ioctls.near.flatMap((routine) => routine.compared) : compared
  return {
    commands: findCommands([...routines.values()], ioctls),
    bounds: distinct(inHandlers.filter((number) => number >= 2 && number <= 4096)),
    sizes: distinct(compared.filter((number) => number >= 8 && number <= 2 ** 16)).sort((a, b) => a - b),
    // Text that looks like poison would keep the real thing from being seen.
    words: distinct(
      modules.flatMap(stringsOf).filter((text) => /^(?!.*kkkk)[A-Za-z][\w-]{1,19}$/.test(text)),
    ),
  }
}

/** A command has a type in its second byte, and a size only together with a direction. */
function findCommands(all: Routine[], { handlers, near }: Ioctls): number[] {
  const size = (number: number): number => (number >>> 16) & 0x3fff
  const typed = (number: number): boolean => (number & 0xff00) !== 0
  const sized = (number: number): boolean =>
    number >>> 30 !== 0 && size(number) > 0 && size(number) <= 8192 && (typed(number) || size(number) <= 64)
  const bare = (number: number): boolean => number < 2 ** 16 && typed(number)

  return distinct([
    ...handlers.flatMap(({ compared }) => compared.filter((number) => sized(number) || bare(number))),
    ...near.flatMap(({ compared, loaded }) =>
      [...compared, ...loaded].filter((number) => sized(number) && typed(number)),
    ),
    ...all.flatMap(({ compared }) => compared.filter((number) => sized(number) && typed(number))),
    ...(handlers.length > 0 ? near : all).flatMap(({ secondArgument }) => secondArgument.filter(bare)),
    // Some drivers just count their commands. A compiler tests for 0 without a constant.
    ...(handlers.length > 0 ? [0, 1] : []),
    ...handlers.flatMap(({ secondArgument }) => secondArgument.filter((number) => number < 256)),
  ])
}

/** A handler is what a table has in that place. Outside the tables that we know, it is known by what it does. */
function findIoctls(routines: Map<string, Routine>, { tables, loose }: Handlers): Ioctls {
  const named = (names: (string | undefined)[]): Routine[] =>
    names.flatMap((name) => [routines.get(name ?? ''), routines.get(`${name}.cold`)].filter((each) => !!each))
  const dispatches = ({ secondArgument }: Routine): boolean => secondArgument.length > 0
  const refuses = ({ loaded }: Routine): boolean => loaded.some((number) => REFUSALS.includes(number))
  const entries = [
    ...named(tables.map(({ members }) => members.unlocked_ioctl ?? members.proc_ioctl ?? members.ioctl)),
    ...named(loose).filter((routine) => dispatches(routine) || refuses(routine)),
  ]
  const below = (from: Routine[]): Routine[] => from.flatMap(({ calls }) => named(calls))
  const callees = [...below(entries), ...below(below(entries))]
  // Many only take a lock, and pass the command on.
  const handlers = distinct([
    ...entries,
    ...callees.filter((routine) => dispatches(routine) || refuses(routine)),
  ])
  return { handlers, near: distinct([...handlers, ...callees, ...below(handlers)]) }
}

function distinct<T>(items: T[]): T[] {
  return [...new Set(items)]
}
