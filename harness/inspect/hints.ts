import fs from 'node:fs'
import { crossTool, type Arch } from '../host/arch.js'
import { mustRun } from '../host/build-tool.js'
import { parseElf } from '../kbuild/elf.js'
import type { BuiltModule } from '../kbuild/types.js'

/** What a module's code gives away about how to use it. It needs no source, so it holds for a built .ko too. */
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

interface Routine {
  calls: string[]
  /** Constants that something is compared with. */
  compared: number[]
  /** Those compared with the second argument, where an ioctl handler has its command. */
  secondArgument: number[]
  loaded: number[]
}

const HANDLER = /ioctl|_ioc$/i
const LONGEST_SWITCH = 64

export async function readHints(modules: BuiltModule[], arch: Arch): Promise<Hints> {
  const listings = await Promise.all(
    modules.map(({ path }) =>
      mustRun(crossTool(arch, 'objdump'), ['-dr', '--no-show-raw-insn', '--no-addresses', path]),
    ),
  )
  const routines = parseListing(listings.join('\n'))
  const compared = [...routines.values()].flatMap((routine) => routine.compared)
  const { near } = findHandlers(routines)
  const inHandlers = near.length > 0 ? near.flatMap((routine) => routine.compared) : compared
  return {
    commands: findCommands(routines),
    bounds: distinct(inHandlers.filter((number) => number >= 2 && number <= 4096)),
    sizes: distinct(compared.filter((number) => number >= 8 && number <= 2 ** 16)).sort((a, b) => a - b),
    words: distinct(modules.flatMap(wordsOf)),
  }
}

/** Reads objdump's listing, for x86-64 or arm64. */
export function parseListing(listing: string): Map<string, Routine> {
  const routines = new Map<string, Routine>()
  for (const [, name, body] of listing.matchAll(/^<([^>]+)>:\n((?:.+\n)*)/gm)) {
    const routine: Routine = { calls: [], compared: [], secondArgument: [], loaded: [] }
    // A switch over a range subtracts its first case, and compares what is left with the number of cases.
    let base: { value: number; second: boolean } | undefined
    const halves = new Map<string, number>()
    for (const line of body!.split('\n')) {
      const [, callee] =
        /(?:R_X86_64_PLT32|R_AARCH64_(?:CALL|JUMP)26)\s+([\w.]+)/.exec(line) ??
        /\b(?:call|jmp|bl?)\s+<([\w.]+)>/.exec(line) ??
        []
      if (callee) routine.calls.push(callee)
      const [, verb, operands = ''] = /^\s+(\w+)\s+(.*)/.exec(line) ?? []
      const text = /(?:\$|#|^(?=-0x\w+\(%r\w+\),%e))(-?(?:0x[0-9a-f]+|\d+))/.exec(operands)?.[1]
      if (!verb || !text) continue
      const value = Number(BigInt.asUintN(32, text.startsWith('-') ? -BigInt(text.slice(1)) : BigInt(text)))
      const second = /%[er]si\b|\bw1\b/.test(operands)
      const register = operands.split(',')[0]!
      if (/^cmp/.test(verb)) {
        const cases =
          base && value < LONGEST_SWITCH
            ? Array.from({ length: value + 1 }, (_, index) => base!.value + index)
            : [value]
        routine.compared.push(...cases)
        if (second || base?.second) routine.secondArgument.push(...cases)
        base = undefined
      } else if (/^(sub|lea|add)/.test(verb) && !/sp\b/.test(operands)) {
        base = { value: verb.startsWith('sub') ? value : -value >>> 0, second }
        if (base.value >= 2 ** 32 - 4096) base = undefined
      } else if (verb === 'movk') {
        routine.loaded.push((value * 2 ** 16 + (halves.get(register) ?? 0)) >>> 0)
      } else if (verb.startsWith('mov')) {
        halves.set(register, value)
        routine.loaded.push(value)
      }
    }
    routines.set(name!, routine)
  }
  return routines
}

/** A command has a type in its second byte, and a size only together with a direction. */
export function findCommands(routines: Map<string, Routine>): number[] {
  const size = (number: number): number => (number >>> 16) & 0x3fff
  const typed = (number: number): boolean => (number & 0xff00) !== 0
  const sized = (number: number): boolean =>
    number >>> 30 !== 0 && size(number) > 0 && size(number) <= 8192 && (typed(number) || size(number) <= 64)
  const bare = (number: number): boolean => number < 2 ** 16 && typed(number)

  const { handlers, near } = findHandlers(routines)
  const all = [...routines.values()]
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

/** The ioctl handlers, and with them what they call, two deep. */
function findHandlers(routines: Map<string, Routine>): { handlers: Routine[]; near: Routine[] } {
  const handlers = [...routines].filter(([name]) => HANDLER.test(name)).map(([, routine]) => routine)
  const below = (from: Routine[]): Routine[] =>
    from.flatMap(({ calls }) => calls.flatMap((name) => routines.get(name) ?? []))
  return { handlers, near: [...handlers, ...below(handlers), ...below(below(handlers))] }
}

function wordsOf({ path }: BuiltModule): string[] {
  const sections = parseElf(fs.readFileSync(path))?.sections ?? []
  return sections
    .filter(({ name }) => name.startsWith('.rodata.str'))
    .flatMap(({ data }) => data.toString('latin1').split('\0'))
    .filter((text) => /^[A-Za-z][\w-]{1,19}$/.test(text))
}

function distinct<T>(items: T[]): T[] {
  return [...new Set(items)]
}
