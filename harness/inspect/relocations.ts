import fs from 'node:fs'
import { parseElf, type Elf, type ElfSection, type ElfSymbol } from '../kbuild/elf.js'
import type { BuiltModule } from '../kbuild/types.js'

/** A place in a module that the loader fills in with an address. */
export interface Relocation {
  section: ElfSection
  offset: number
  /** `call` is a call or a jump, `pointer` a whole address in data, and `address` one that code takes. */
  kind?: 'call' | 'pointer' | 'address'
  symbol: ElfSymbol
  addend: number
  /** Its own bytes in the file. */
  entry: Buffer
}

const SHT_RELA = 4
const ENTRY_BYTES = 24
// By the numbers of R_X86_64_* and R_AARCH64_*, which do not overlap.
const KINDS: Record<number, Relocation['kind']> = {
  1: 'pointer',
  4: 'call',
  11: 'address',
  257: 'pointer',
  277: 'address',
  282: 'call',
  283: 'call',
}

const parsed = new Map<string, Elf>()

/** The module as the guest gets it. A file in the cache never changes. */
export function elfOf({ path }: Pick<BuiltModule, 'path'>): Elf {
  if (!parsed.has(path)) parsed.set(path, parseElf(fs.readFileSync(path))!)
  return parsed.get(path)!
}

/** Those in the sections whose names match. */
export function relocations({ sections, symbols }: Elf, within: RegExp): Relocation[] {
  return sections
    .filter(({ type, info }) => type === SHT_RELA && within.test(sections[info]!.name))
    .flatMap(({ data, info }) =>
      Array.from({ length: data.length / ENTRY_BYTES }, (_, index) => {
        const at = index * ENTRY_BYTES
        return {
          section: sections[info]!,
          offset: Number(data.readBigUInt64LE(at)),
          kind: KINDS[data.readUInt32LE(at + 8)],
          symbol: symbols[data.readUInt32LE(at + 12)]!,
          addend: Number(data.readBigInt64LE(at + 16)),
          entry: data.subarray(at, at + ENTRY_BYTES),
        }
      }),
    )
}

/** Each call of a function that the module takes from elsewhere. */
export function importCalls(elf: Elf): Relocation[] {
  return relocations(elf, /\.text/).filter(({ kind, symbol }) => kind === 'call' && symbol.imported)
}
