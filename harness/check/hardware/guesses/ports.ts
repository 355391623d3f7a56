// Devices at the I/O ports that a module's init function asks for.
import type { PortDevice } from '../../../devices/card.js'
import type { Device } from '../../../devices/device.js'
import type { Ask } from '../attempt.js'
import type { Guess } from './guess.js'

// The machine has these itself. The last are those of PCI cards.
const TAKEN = [
  ...[
    [0x00, 0x21],
    [0x40, 0x43],
    [0x60, 0x66],
    [0x70, 0x71],
    [0x80, 0xdf],
    [0x3f8, 0x3ff],
  ],
  ...[
    [0x600, 0x63f],
    [0xcf8, 0xcff],
    [0x6000, 0xffff],
  ],
] as [first: number, last: number][]
const LAST_ISA_IRQ = 15n

export const ports: Guess = {
  imports: /^ioport_resource$/,
  propose({ bare, imports, others }) {
    const regions = imports.includes('ioport_resource') ? bare.asks.flatMap(regionOf) : []
    const irq = bare.asks.find(({ callee }) => callee === 'request_threaded_irq')?.args[0]
    const own = typeof irq === 'bigint' && irq > 0n && irq <= LAST_ISA_IRQ && { irq: Number(irq) }
    // It may go on to other places only because this one does not answer.
    const [{ at, size } = {}] = regions.filter((region) => !others.some((other) => isAt(other, region)))
    if (!at) return []
    const plain: PortDevice = { bus: 'ports', at, size, ...own, eager: true }
    const pair: PortDevice = { bus: 'ports', at, data: at + 1, ...own }
    return [{ menu: size === 2 ? [pair, plain] : [plain] }]
  },
}

function regionOf({ callee, args }: Ask): { at: number; size: number }[] {
  const first = { __request_region: 1, __devm_request_region: 2 }[callee]
  const [at = 0, size = 0] = first ? args.slice(first, first + 2).map(Number) : []
  const isFree = at + size <= 0x10000 && !TAKEN.some(([from, to]) => at <= to && from < at + size)
  return size > 0 && isFree ? [{ at, size }] : []
}

function isAt(device: Device, { at, size }: { at: number; size: number }): boolean {
  return device.bus === 'ports' && device.at < at + size && at < device.at + (device.size ?? 2)
}
