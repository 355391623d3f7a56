import { crossTool, type Arch } from '../host/arch.js'
import { mustRun } from '../host/build-tool.js'
import type { BuiltModule } from '../kbuild/types.js'

export interface Routine {
  calls: string[]
  /** Constants that something is compared with. */
  compared: number[]
  /** Those compared with a second argument of 32 bits, where an ioctl handler has its command. */
  secondArgument: number[]
  loaded: number[]
  /** Those that are ORed into something. */
  joined: number[]
}

const LONGEST_SWITCH = 64

/** The modules' functions, by name. */
export async function disassemble(modules: BuiltModule[], arch: Arch): Promise<Map<string, Routine>> {
  const listings = await Promise.all(
    modules.map(({ path }) =>
      mustRun(crossTool(arch, 'objdump'), ['-dr', '--no-show-raw-insn', '--no-addresses', path]),
    ),
  )
  return parseListing(listings.join('\n'))
}

/** Reads objdump's listing, for x86-64 or arm64. */
export function parseListing(listing: string): Map<string, Routine> {
  const routines = new Map<string, Routine>()
  for (const [, name, body] of listing.matchAll(/^<([^>]+)>:\n((?:.+\n)*)/gm)) {
    const routine: Routine = { calls: [], compared: [], secondArgument: [], loaded: [], joined: [] }
    // A switch over a range subtracts its first case, and compares what is left with the number of cases.
    let base: { value: number; second: boolean } | undefined
    // The registers that the second argument came in, or was moved to before any call could overwrite it.
    const holders = new Set(['%esi', 'w1'])
    const halves = new Map<string, number>()
    for (const line of body!.split('\n')) {
      const [, callee] =
        /(?:R_X86_64_PLT32|R_AARCH64_(?:CALL|JUMP)26)\s+([\w.]+)/.exec(line) ??
        /\b(?:call|jmp|bl?)\s+<([\w.]+)>/.exec(line) ??
        []
      if (callee && !/^__(fentry__|asan_|sanitizer_)|_mcount/.test(callee)) routine.calls.push(callee)
      const [, verb, operands = ''] = /^\s+(\w+)\s+(.*)/.exec(line) ?? []
      const [, x86, arm] = /^%esi,(%\w+)$|^(w\d+), w1$/.exec(operands) ?? []
      if (verb === 'mov' && routine.calls.length === 0 && (x86 ?? arm)) holders.add((x86 ?? arm)!)
      const text = /(?:\$|#|^(?=-0x\w+\(%r\w+\),%e))(-?(?:0x[0-9a-f]+|\d+))/.exec(operands)?.[1]
      if (!verb || !text) continue
      const value = Number(BigInt.asUintN(32, text.startsWith('-') ? -BigInt(text.slice(1)) : BigInt(text)))
      const second = operands.includes('(%rsi),%e') || operands.split(/, ?/).some((word) => holders.has(word))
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
      } else if (/^or[lr]?$/.test(verb)) {
        routine.joined.push(value)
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
