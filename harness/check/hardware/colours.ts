// Works out from a driver's comparisons what it wants to read. The registers that it read last get values that
// nothing else has, and where part of one turns up in a comparison, the other side is put in its place.
import { printRegister, type Register, type RegisterFile } from '../../devices/registers.js'
import type { Comparison } from '../../guest/hooks.js'

/** Registers, the most significant first, taken as one number. With `swapped`, the bytes of each are the other way round. */
interface View {
  registers: Register[]
  swapped: boolean
}

interface Hint {
  view: View
  value: bigint
  /** How many bits of the colour were seen, and so how unlikely it is to be chance. */
  bits: number
}

// No two nibbles in a row come twice.
const COLOURS = [0x6b3d, 0xa759, 0xc2e8, 0x1f94, 0x4c71, 0xd58e, 0x932a, 0xf0b6]
const LATEST_COMPARISONS = 96
const MOST_HINTS = 6
const MOST_BLIND = 3
// The compiler checks a range by subtracting its start.
const MOST_SHIFTED = 0x10000n

/** `compare` loads the modules with a device, and gives their comparisons. `width` is in bits. */
export async function* withAnswers<D extends RegisterFile>(
  device: D,
  width: number,
  { reads, comparisons }: { reads: Register[]; comparisons: Comparison[] },
  compare: (device: D) => Promise<Comparison[]>,
): AsyncGenerator<D> {
  const known = new Set(device.registers?.map(printRegister))
  const [last] = reads.slice(-1)
  const fresh = reads.filter((register) => !known.has(printRegister(register)))
  if (!last) return
  const ones = 2 ** width - 1
  // All at once, as a driver may read several before it looks at any. But an earlier one may then lead it astray.
  const groups = [fresh.slice(-Math.max(3, 32 / width)), [last], fresh.slice(-COLOURS.length)]
  const tried = new Set<string>()
  for (const group of groups) {
    const name = group.map(printRegister).join()
    if (group.length === 0 || tried.has(name)) continue
    tried.add(name)
    const colours = new Map(
      group.map((register, index) => [register, colourOf(group.length - 1 - index, width)]),
    )
    const coloured = withValues(device, colours)
    const hints = hintsIn(await compare(coloured), colours, width)
    for (const { view, value } of hints.slice(0, MOST_HINTS)) {
      yield withValues(device, valuesOf(view, value, width))
    }
    if (group === groups[0]) yield withValues(device, new Map([[last, ones]]))
    // The first of several that are checked in a row may be right by now.
    if (hints.length > 1)
      yield hints
        .slice(0, MOST_HINTS)
        .reduceRight((all, { view, value }) => withValues(all, valuesOf(view, value, width)), device)
  }
  const constants = comparisons.flatMap(({ left, right, constant }) =>
    constant && right === 0n && left > 0n && left <= ones ? Number(left) : [],
  )
  for (const value of [...new Set([1, ...constants.reverse()])].slice(0, MOST_BLIND))
    yield withValues(device, new Map([[last, value]]))
  for (const register of fresh.slice(-MOST_BLIND - 1, -1).reverse())
    for (const value of [1, ones]) yield withValues(device, new Map([[register, value]]))
}

/** A reset must not undo what has been learnt, so each of these registers is read-only. */
export function withValues<D extends RegisterFile>(device: D, values: Map<Register, number>): D {
  const names = new Set([...values.keys()].map(printRegister))
  const others = <T extends Register>(list: T[] = []): T[] =>
    list.filter((each) => !names.has(printRegister(each)))
  return {
    ...device,
    registers: [
      ...others(device.registers),
      ...[...values].map(([register, value]) => ({ ...register, values: [value] })),
    ],
    behaviours: [
      ...(device.behaviours ?? []).filter((each) => each.kind !== 'readonly' || others([each]).length > 0),
      ...[...values.keys()].map((register) => ({ ...register, kind: 'readonly', values: [] })),
    ],
  }
}

/** Whether a register holds a value that no comparison has asked for. */
export function isWild({ registers = [] }: RegisterFile, width: number): boolean {
  const wild = [2 ** width - 1, ...COLOURS.map((_, index) => colourOf(index, width))]
  return registers.some(({ values }) => wild.includes(values[0]!))
}

function colourOf(index: number, width: number): number {
  const both = COLOURS[index]! * 2 ** 16 + COLOURS[COLOURS.length - 1 - index]!
  return Math.floor(both / 2 ** (32 - width))
}

/** The likeliest come first. */
function hintsIn(comparisons: Comparison[], colours: Map<Register, number>, width: number): Hint[] {
  const views = viewsOf([...colours.keys()], width)
  const hints = comparisons
    .slice(-LATEST_COMPARISONS)
    .reverse()
    .flatMap(({ left, right, constant }) =>
      views.flatMap((view) => {
        const colour = view.registers.reduce(
          (all, register) =>
            (all << BigInt(width)) | BigInt(turned(colours.get(register)!, width, view.swapped)),
          0n,
        )
        const size = width * view.registers.length
        const pairs = constant
          ? [[right, left]]
          : [
              [right, left],
              [left, right],
            ]
        return pairs.flatMap(([had, wanted]) =>
          matches(colour, size, had!, wanted!).map((match) => ({ view, ...match })),
        )
      }),
    )
    // A view of several registers counts only where more than one of them was seen.
    .filter(({ view, bits }) => bits > width * (view.registers.length - 1))
  const best = hints.sort((a, b) => Math.min(b.bits, 12) - Math.min(a.bits, 12))
  const name = ({ view, value }: Hint): string => JSON.stringify([...valuesOf(view, value, width)])
  return best.filter((hint, index) => best.findIndex((other) => name(other) === name(hint)) === index)
}

function viewsOf(registers: Register[], width: number): View[] {
  const runs = registers.flatMap((_, first) =>
    Array.from({ length: Math.min(32 / width, registers.length - first) }, (_, more) =>
      registers.slice(first, first + more + 1),
    ),
  )
  return runs
    .reverse()
    .flatMap((run) => (run.length > 1 ? [run, run.toReversed()] : [run]))
    .flatMap((run) => (width > 8 ? [false, true] : [false]).map((swapped) => ({ registers: run, swapped })))
}

/** The values that would put `wanted` where `had` is, if that is a part of the colour. */
function matches(colour: bigint, size: number, had: bigint, wanted: bigint): Omit<Hint, 'view'>[] {
  const limit = 1n << BigInt(size)
  if (had === wanted) return []
  const found: Omit<Hint, 'view'>[] = []
  if (had === colour)
    found.push(
      ...[wanted, wanted + 1n, wanted - 1n].map((value, index) => ({ value, bits: index ? 7 : size })),
    )
  const either = had | wanted
  const [low, high] = [(either & -either).toString(2).length - 1, either.toString(2).length]
  const mask = (1n << BigInt(high)) - (1n << BigInt(low))
  for (let shift = 0; shift + high <= size && had !== colour; shift++)
    if (((colour >> BigInt(shift)) & mask) === had && (high - low > 3 || shift % 4 === 0))
      found.push({ value: wanted << BigInt(shift), bits: high - low })
  // A mask with gaps.
  if (found.length === 0 && had > 0n && (had & ~colour) === 0n)
    found.push({ value: wanted, bits: had.toString(2).replaceAll('0', '').length })
  const start = BigInt.asUintN(size, colour - had)
  if (
    found.length === 0 &&
    size > 8 &&
    wanted < 0x100n &&
    had > 0xffn &&
    (start < MOST_SHIFTED || had < limit)
  )
    found.push({ value: start, bits: start < MOST_SHIFTED && size > 16 ? size : 0 })
  return found.filter(({ value }) => value > 0n && value < limit)
}

function valuesOf({ registers, swapped }: View, value: bigint, width: number): Map<Register, number> {
  return new Map(
    registers.map((register, index) => {
      const part = BigInt.asUintN(width, value >> BigInt(width * (registers.length - 1 - index)))
      return [register, turned(Number(part), width, swapped)]
    }),
  )
}

function turned(value: number, width: number, swapped: boolean): number {
  const bytes = Buffer.alloc(width / 8)
  bytes.writeUIntBE(value, 0, bytes.length)
  return swapped ? bytes.readUIntLE(0, bytes.length) : value
}
