// Works out which of a card's BARs are ports and which are memory, and how large they are.
import { placeBars, USUAL_BARS } from '../../../devices/bars.js'
import type { Bar, PciCard } from '../../../devices/card.js'
import { isMadeUp } from '../../../devices/kinds/pci.js'
import type { Attempt, Traffic } from '../attempt.js'

const [PORTS, LARGE] = [256, 16 * 2 ** 20]
const [LEAST_BYTES, MOST_BYTES] = [{ io: 4, mem: 16 } as Record<string, number>, 64 * 2 ** 20]
const LATEST_COMPARISONS = 16

/** The likeliest first. A driver that takes memory for ports would write to the machine's own, so ports come first where it has any. */
export function barShapes(ports: boolean): Pick<PciCard, 'bars'>[] {
  const allPorts = { bars: USUAL_BARS.map(flipped) }
  return ports ? [allPorts, {}] : [{}]
}

export async function* withOtherBars(
  card: PciCard,
  attempt: Attempt,
  { transfers }: Traffic,
  more: (card: PciCard) => Promise<Attempt>,
): AsyncGenerator<PciCard> {
  const { bars = USUAL_BARS } = card
  const changed = (change: (bar: Bar) => Bar, only: Bar[] = bars): PciCard => ({
    ...card,
    bars: bars.map((bar) => (only.some(({ number }) => number === bar.number) ? change(bar) : bar)),
  })
  const mistaken = mistakenBars(attempt)
  if (mistaken.length > 0) yield changed(flipped, mistaken)
  if (/unable to handle page fault/.test(attempt.fault?.message ?? ''))
    yield changed((bar) => (bar.type === 'mem' ? { ...bar, size: LARGE } : bar))
  for (const [had, size] of wantedSizes(bars, attempt))
    yield changed((bar) => (bar.size === had && size >= LEAST_BYTES[bar.type]! ? { ...bar, size } : bar))

  // A look at a BAR's flags leaves no trace. It comes before the BAR is used, and it shows when all are changed.
  if (transfers.some((line) => /^\w+ (?!config)/.test(line))) return
  const other = await more(changed(flipped))
  if (other.ran.join() === attempt.ran.join()) return
  for (const bar of bars) yield changed(flipped, [bar])
}

function flipped({ number, type }: Bar): Bar {
  return type === 'io' ? USUAL_BARS[number]! : { number, type: 'io', size: PORTS }
}

/** Ports that it has mapped as memory, and the BAR whose region it asked for last, as that may have failed. */
function mistakenBars({ asks, devices }: Attempt): Bar[] {
  const placed = placeBars(devices.filter((device): device is PciCard => isMadeUp(device)))
  return asks.flatMap(({ callee, args }, index) => {
    const holds = ({ start, size }: (typeof placed)[number]): boolean =>
      args.slice(0, 3).some((each) => typeof each === 'bigint' && each >= start && each < start + size)
    if (/^pci_ioremap/.test(callee))
      return placed.filter(({ number, type }) => type === 'io' && args[1] === BigInt(number))
    if (/ioremap/.test(callee)) return placed.filter((bar) => bar.type === 'io' && holds(bar))
    return /^__(devm_)?request_region/.test(callee) && index === asks.length - 1 ? placed.filter(holds) : []
  })
}

/** Pairs of a size that BARs have, and one that the driver has compared it with. */
function wantedSizes(bars: Bar[], { comparisons }: Attempt): [had: number, wanted: number][] {
  return comparisons
    .slice(-LATEST_COMPARISONS)
    .reverse()
    .flatMap(({ left, right, constant }): [number, number][] => {
      const had = bars.find(({ size }) => [right, right + 1n].includes(BigInt(size)))?.size
      const wanted = 2 ** Math.ceil(Math.log2(Number(left)))
      return constant && had && wanted !== had && wanted >= 4 && wanted <= MOST_BYTES ? [[had, wanted]] : []
    })
    .slice(0, 2)
}
