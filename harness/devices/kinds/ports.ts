import { UsageError } from '../../host/errors.js'
import type { PortDevice } from '../card.js'
import { printRegisterOptions, readRegisterOption, REGISTER_OPTIONS } from '../registers.js'
import { hex, readNumber, readWidth, splitOption, unknownOption } from '../words.js'
import type { Kind } from './kind.js'

const [LAST_PORT, LAST_IRQ] = [0xffff, 15]
const [USUAL_PORTS, INDEXED_REGISTERS] = [8, 256]

export const ports: Kind<PortDevice> = {
  read([first, ...words]) {
    const device: PortDevice = { bus: 'ports', at: readNumber(first, 'a port', LAST_PORT, 1) }
    for (const word of words)
      if (!readOption(word, device) && !readRegisterOption(word, device))
        throw unknownOption('ports', word, ['size', 'data', 'irq', 'width', ...REGISTER_OPTIONS])
    return device
  },
  print: (device) => [
    hex(device.at),
    ...(device.data === undefined ? [] : [`data=${hex(device.data)}`]),
    ...(['size', 'irq', 'width'] as const).flatMap((key) =>
      device[key] === undefined ? [] : `${key}=${device[key]}`,
    ),
    ...printRegisterOptions(device),
  ],
  label: ({ at }) => hex(at),
  combine: (earlier, later) => ({
    ...earlier,
    ...later,
    registers: [...(earlier.registers ?? []), ...(later.registers ?? [])],
    behaviours: [...(earlier.behaviours ?? []), ...(later.behaviours ?? [])],
  }),
  layout: (device) => ({
    width: device.width ?? 8,
    sizeOf: (region) => (region ? undefined : device.data ? INDEXED_REGISTERS : (device.size ?? USUAL_PORTS)),
    interrupts: device.irq === undefined ? 0 : 1,
  }),
  check({ at, size, data, width = 8 }) {
    if (data === undefined) return
    if (data === at) throw new UsageError('its first port is the index, so data= has to be another')
    if (size !== undefined || width !== 8)
      throw new UsageError(
        `a pair has ${INDEXED_REGISTERS} registers of 8 bits, so it takes no size= or width=`,
      )
  },
  needs: () => ({ helpers: ['cards'], requires: ['x86_64', 'CONFIG_KPROBES'] }),
  commands(device, { unit, earlier }) {
    const { at, size = USUAL_PORTS, data = 0, irq = 0, width = 8 } = device
    const rival = earlier.find(
      (other): other is PortDevice => other.bus === 'ports' && overlap(other, device),
    )
    if (rival) throw new UsageError(`${unit}: it shares a port with ports ${hex(rival.at)}; set size=`)
    return { adding: [`${unit} add ${at} ${width / 8} ${size} ${data} ${irq}`], plugging: [] }
  },
}

function readOption(word: string, device: PortDevice): boolean {
  const [key, value] = splitOption(word)
  if (value === undefined) return false
  if (key === 'size') device.size = readNumber(value, 'a number of ports', LAST_PORT + 1 - device.at, 1)
  else if (key === 'data') device.data = readNumber(value, 'a port for data', LAST_PORT, 1)
  else if (key === 'irq') device.irq = readNumber(value, 'an ISA interrupt', LAST_IRQ, 1)
  else if (key === 'width') device.width = readWidth(value)
  else return false
  return true
}

/** A pair may lie among the ports of a plain device, and then takes its two from that. */
function overlap(a: PortDevice, b: PortDevice): boolean {
  if (a.data && b.data) return [a.at, a.data].some((port) => port === b.at || port === b.data)
  const end = ({ at, size = USUAL_PORTS }: PortDevice): number => at + size
  return !a.data && !b.data && a.at < end(b) && b.at < end(a)
}
