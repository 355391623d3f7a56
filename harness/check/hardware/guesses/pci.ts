// PCI cards: one of QEMU's if it has the driver's ids, and else one that is made up from the driver's table.
import { USUAL_CLASS, USUAL_REVISION, type PciCard } from '../../../devices/card.js'
import { isMadeUp } from '../../../devices/kinds/pci.js'
import { pciDeviceFor } from '../../../devices/pci.js'
import { usesPorts } from '../../../inspect/ports.js'
import type { Attempt, Traffic } from '../attempt.js'
import { barShapes, withOtherBars } from './bars.js'
import { idleDrivers } from './drivers.js'
import type { Clues, Guess, Proposal } from './guess.js'

const ANY = 0xffffffff
// Where any vendor or any device will do. No quirk of the kernel's applies to these.
const [SOME_VENDOR, SOME_DEVICE] = [0x1234, 0x5678]
const ALIAS = /^pci:v(\w+|\*)d(\w+|\*)sv(\w+|\*)sd(\w+|\*)bc(\w\w|\*)sc(\w\w|\*)i(\w\w|\*)/
// Values that nothing else has, to be looked for in the driver's comparisons.
const COLOURS = { revision: 0x6b, vendor: 0xc2e8, device: 0x1f94, class: 0xa7593d }
const MOST_HINTS = 4

export const pci: Guess = {
  imports: /^(__pci_register_driver|pci_get_(device|subsys))$/,
  async propose(clues) {
    const wanted = clues.bare.loads
      ? idleDrivers(clues, 'pci').map(({ name, ids }) => ({
          driver: `pci/${name}`,
          cards: ids.map(readEntry),
        }))
      : soughtCards(clues)
    const ports = wanted.length > 0 && (await usesPorts(clues.modules, clues.kernel.arch))
    return wanted.map(({ cards, ...rest }) => ({ ...rest, ...proposeFrom(cards, ports) }))
  },
}

function proposeFrom(cards: PciCard[], ports: boolean): Proposal {
  const [first] = cards
  if (!first) return { menu: [], advice: 'it has no table of ids; pass --device "pci VENDOR:DEVICE"' }
  const emulated = pciDeviceFor(cards.map(({ name }) => name))
  const [shape, ...otherShapes] = barShapes(ports)
  // The ends of a table are often the oldest chip and the newest.
  const others = new Set([cards.at(-1)!, cards[cards.length >> 1]!].filter((card) => card !== first))
  return {
    menu: [
      ...(emulated ? [{ bus: 'pci', name: emulated } as const] : []),
      ...[first, ...others].map((card) => ({ ...card, ...shape, eager: true })),
      ...otherShapes.map((other) => ({ ...first, ...other, eager: true })),
    ],
    async *refine(device, attempt, traffic, more) {
      if (!isMadeUp(device)) return
      const card = device as PciCard
      yield* narrowed(card, traffic)
      yield* withOtherBars(card, attempt, traffic, more)
      yield* withOtherHeader(card, attempt, more)
    },
  }
}

/** Takes `VENDOR:DEVICE`, which may be followed by the subsystem's two ids, the class and its mask. */
function readEntry(text: string): PciCard {
  const [vendor, device, subvendor, subdevice, wanted = 0, mask = 0] = text
    .split(/[:,]/)
    .map((each) => parseInt(each, 16))
  return cardWith([vendor, device, subvendor, subdevice], mask ? wanted & mask : undefined)
}

function cardWith([vendor, device, subvendor, subdevice]: (number | undefined)[], wanted?: number): PciCard {
  const isGiven = (id: number | undefined): id is number => id !== undefined && id !== ANY
  const ids = (a: number | undefined, b: number | undefined): string =>
    printIds(isGiven(a) ? a : SOME_VENDOR, isGiven(b) ? b : SOME_DEVICE)
  return {
    bus: 'pci',
    name: ids(vendor, device),
    ...((isGiven(subvendor) || isGiven(subdevice)) && { subsystem: ids(subvendor, subdevice) }),
    ...(wanted !== undefined && { class: wanted & 0xffffff }),
  }
}

function printIds(...ids: number[]): string {
  return ids.map((id) => (id & 0xffff).toString(16).padStart(4, '0')).join(':')
}

/** For modules that do not load without their card, since they look for it themselves. */
function soughtCards({ bare, aliases, imports }: Clues): { cards: PciCard[] }[] {
  const asked = bare.asks.flatMap(({ callee, args }) => {
    const count = { pci_get_device: 2, pci_get_subsys: 4 }[callee]
    return count ? cardWith(args.slice(0, count).map((each) => Number(BigInt.asUintN(32, BigInt(each))))) : []
  })
  const listed = aliases.flatMap((alias) => {
    const fields = ALIAS.exec(alias)?.slice(1)
    if (!fields || bare.errno !== 'ENODEV' || !imports.includes('__pci_register_driver')) return []
    const ids = fields.slice(0, 4).map((each) => (each === '*' ? ANY : parseInt(each, 16)))
    const bytes = fields.slice(4).map((each) => each.replace('*', '00'))
    return cardWith(ids, fields[4] === '*' ? undefined : parseInt(bytes.join(''), 16))
  })
  const cards = [...asked, ...listed]
  return cards.length > 0 ? [{ cards }] : []
}

/** A card whose registers are as narrow as all of the driver's reads. */
function* narrowed(card: PciCard, { transfers }: Traffic): Generator<PciCard> {
  const bits = transfers.flatMap((line) => 4 * (/^read \S+ = 0x(\w+)$/.exec(line)?.[1]?.length ?? 0) || [])
  const width = Math.max(...bits)
  if (bits.length > 0 && width < 32 && !card.width && !card.registers) yield { ...card, width }
}

/** The kernel has read these for the driver, so no register shows that it cares. */
async function* withOtherHeader(
  card: PciCard,
  { comparisons }: Attempt,
  more: (card: PciCard) => Promise<Attempt>,
): AsyncGenerator<PciCard> {
  const [vendor = 0, device = 0] = (card.subsystem ?? card.name).split(':').map((id) => parseInt(id, 16))
  const fields: { has: number; colour: number; set: (to: PciCard, value: number) => PciCard }[] = [
    {
      ...{ has: card.revision ?? USUAL_REVISION, colour: COLOURS.revision },
      set: (to, revision) => ({ ...to, revision: revision & 0xff }),
    },
    { has: vendor, colour: COLOURS.vendor, set: (to, id) => ({ ...to, subsystem: printIds(id, device) }) },
    { has: device, colour: COLOURS.device, set: (to, id) => ({ ...to, subsystem: printIds(vendor, id) }) },
    ...[0, 8, 16].map((shift) => ({
      ...{ has: (card.class ?? USUAL_CLASS) >> shift, colour: COLOURS.class >> shift },
      set: (to: PciCard, value: number) => ({ ...to, class: (value << shift) & 0xffffff }),
    })),
  ]
  const wantedFor = (had: number, among: Attempt['comparisons']): number[] =>
    among.flatMap(({ left, right, constant }) =>
      constant && right === BigInt(had) && left !== right && left <= 0xffffff ? Number(left) : [],
    )
  for (const { has, colour, set } of fields) {
    if (wantedFor(has, comparisons).length === 0) continue
    // A small number turns up by chance. The others are told from it by their size.
    const wanted =
      has > 0xff
        ? wantedFor(has, comparisons)
        : wantedFor(colour, (await more(set(card, colour))).comparisons)
    for (const value of [...new Set(wanted.reverse())].slice(0, MOST_HINTS)) yield set(card, value)
  }
}
