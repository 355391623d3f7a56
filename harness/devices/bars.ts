// A made-up card's BARs: their text, and their places, which firmware would choose.
import { UsageError } from '../host/errors.js'
import { BAR_TYPES, CAPABILITIES, type Bar, type PciCard } from './card.js'
import { printSize, readSize } from './words.js'

// images/cards has these too.
const WINDOWS = { memory: { start: 0xe4000000, size: 0xc000000 }, ports: { start: 0x6000, size: 0x4000 } }
const TABLE_BYTES = 4096

const NUMBERS = [0, 1, 2, 3, 4, 5]
export const USUAL_BARS: Bar[] = NUMBERS.map((number) => ({ number, type: 'mem', size: 4 * 2 ** 20 }))
const PAGE = 4096

function readBar(number: number, text: string): Bar {
  const [, name = 'mem', amount = text] = /^(.*):(.*)$/.exec(text) ?? []
  const type = BAR_TYPES.find((each) => each === name)
  if (!type) throw new UsageError(`expected SIZE, io:SIZE, mem64:SIZE or prefetch:SIZE, got "${text}"`)
  const [least, most] = type === 'io' ? [4, 4096] : [16, 128 * 2 ** 20]
  const size = readSize(amount, 'a size', most)
  if (size < least || size & (size - 1))
    throw new UsageError(`the size of this BAR is a power of two from ${least} up, not ${amount}`)
  return { number, type, size }
}

/** `bars=` stands for all six, but for those that have a `barN=`. */
export function readBars(words: [key: string, value: string][]): Bar[] {
  const own = words.flatMap(([key, text]) => (key === 'bars' ? [] : readBar(Number(key.at(-1)), text)))
  const [, usual] = words.findLast(([key]) => key === 'bars') ?? []
  const free = NUMBERS.filter((number) => !own.flatMap(numbersOf).includes(number))
  const bars = [...own, ...(usual === undefined ? [] : free.map((number) => readBar(number, usual)))]
  checkBars(bars)
  return bars.sort((a, b) => a.number - b.number)
}

export function printBars(bars: Bar[]): string[] {
  const shapeOf = ({ type, size }: Bar): string => `${type === 'mem' ? '' : `${type}:`}${printSize(size)}`
  const shapes = bars.length === NUMBERS.length ? bars.map(shapeOf) : []
  const usual = shapes.find((shape) => shapes.filter((other) => other === shape).length > 2)
  return [
    ...(usual ? [`bars=${usual}`] : []),
    ...bars.flatMap((bar) => (shapeOf(bar) === usual ? [] : `bar${bar.number}=${shapeOf(bar)}`)),
  ]
}

/** Throws if two have the same number. */
function checkBars(bars: Bar[]): void {
  const taken = bars.flatMap(numbersOf)
  const wrong = taken.find((number, index) => taken.indexOf(number) < index || !NUMBERS.includes(number))
  if (wrong === undefined) return
  const reason = bars.some((bar) => numbersOf(bar)[1] === wrong) ? `, as bar${wrong - 1} has 64 bits` : ''
  throw new UsageError(`there is no room for ${wrong > 5 ? 'a' : 'another'} bar${wrong}${reason}`)
}

/**
 * All its BARs, and where the table of MSI-X is. That gets a BAR to itself if a number is free, and else the end of
 * the last that has room.
 */
export function barsOf(card: PciCard): { bars: Bar[]; table?: { bar: number; offset: number } } {
  const { bars = USUAL_BARS, capabilities = CAPABILITIES } = card
  if (!capabilities.includes('msix')) return { bars }
  const number = NUMBERS.findLast((each) => !bars.flatMap(numbersOf).includes(each))
  if (number !== undefined)
    return { bars: [...bars, { number, type: 'mem', size: TABLE_BYTES }], table: { bar: number, offset: 0 } }
  const last = bars.findLast(({ type, size }) => type !== 'io' && size > TABLE_BYTES)
  return { bars, ...(last && { table: { bar: last.number, offset: last.size - TABLE_BYTES } }) }
}

/** The BARs of the last of these cards, each aligned to its size. */
export function placeBars(cards: PciCard[]): (Bar & { start: number })[] {
  const ends = { memory: WINDOWS.memory.start, ports: WINDOWS.ports.start }
  const place = (bar: Bar): Bar & { start: number } => {
    const space = bar.type === 'io' ? 'ports' : 'memory'
    const room = space === 'ports' ? bar.size : Math.max(bar.size, PAGE)
    const start = Math.ceil(ends[space] / room) * room
    ends[space] = start + room
    if (ends[space] > WINDOWS[space].start + WINDOWS[space].size)
      throw new UsageError(
        `the BARs of all PCI cards must fit in ${printSize(WINDOWS[space].size)} of ${space}; make some smaller, as in bar0=64K`,
      )
    return { ...bar, start }
  }
  // The window starts at a multiple of 64M, so a BAR of 128M has to come after the others.
  const bySize = (card: PciCard): Bar[] => barsOf(card).bars.toSorted((a, b) => a.size - b.size)
  return cards.map((card) => bySize(card).map(place)).at(-1) ?? []
}

function numbersOf({ number, type }: Bar): number[] {
  return type === 'mem64' || type === 'prefetch' ? [number, number + 1] : [number]
}
