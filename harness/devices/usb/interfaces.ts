// The options that give a USB device its interfaces. An endpoint belongs to the interface before it.
import { UsageError } from '../../host/errors.js'
import { hex, readNumber, splitOption } from '../words.js'
import { readHex } from './bytes.js'
import { VENDOR_CLASS } from './descriptors.js'
import type { Endpoint, Interface, UsbDevice } from './peripheral.js'

const ENDPOINT_TYPES = ['bulk', 'interrupt', 'isochronous'] as const
export const INTERFACE_OPTIONS = ['interface', 'alternate', ...ENDPOINT_TYPES, 'extra']
const MOST_INTERFACES = 32

/** Gives false for a word that is none of these options. */
export function readInterfaceOption(word: string, device: UsbDevice): boolean {
  const [key, value] = splitOption(word)
  const type = ENDPOINT_TYPES.find((each) => each === key)
  if (key === 'interface' || /^interface:/.test(key)) addInterface(device, key.split(':')[1], value)
  else if (key === 'alternate') addAlternate(device, value)
  else if (value === undefined) return false
  else if (type) for (const each of value.split(',')) addEndpoint(latest(device), readEndpoint(type, each))
  else if (key === 'extra') latest(device).extra = `${latest(device).extra ?? ''}${readHex(value, key)}`
  else return false
  return true
}

export function printInterfaces(interfaces: Interface[]): string[] {
  return interfaces.flatMap(({ number, alternate, endpoints, extra, class: kind }, index) => {
    const before = interfaces[index - 1]
    const implied = alternate > 0 ? before!.class : VENDOR_CLASS
    const name =
      alternate > 0
        ? 'alternate'
        : number === (before?.number ?? -1) + 1
          ? 'interface'
          : `interface:${number}`
    const start = `${name}${String(kind) === String(implied) ? '' : `=${printClass(kind)}`}`
    const rest = [...(extra ? [`extra=${extra}`] : []), ...printEndpoints(endpoints)]
    return start === 'interface' && interfaces.length === 1 && rest.length > 0 ? rest : [start, ...rest]
  })
}

export function readClass(text: string): number[] {
  if (!/^[\da-f]{2}(\/[\da-f]{2}){0,2}$/i.test(text))
    throw new UsageError(`expected CLASS[/SUBCLASS[/PROTOCOL]] in hex, such as 02/06/00, got "${text}"`)
  return [...text.split('/').map((each) => parseInt(each, 16)), 0, 0].slice(0, 3)
}

export function printClass(numbers: number[]): string {
  return numbers.map((each) => hex(each).slice(2)).join('/')
}

function latest(device: UsbDevice): Interface {
  if (!device.interfaces) addInterface(device)
  return device.interfaces!.at(-1)!
}

function addInterface(device: UsbDevice, given?: string, kind?: string): void {
  const earlier = (device.interfaces ??= [])
  const next = (earlier.at(-1)?.number ?? -1) + 1
  const number = readNumber(given ?? String(next), "an interface's number", 0xff, next)
  if (earlier.filter(({ alternate }) => alternate === 0).length === MOST_INTERFACES)
    throw new UsageError(`a device can have ${MOST_INTERFACES} interfaces`)
  earlier.push({
    number,
    alternate: 0,
    class: kind === undefined ? VENDOR_CLASS : readClass(kind),
    endpoints: [],
  })
}

function addAlternate(device: UsbDevice, kind: string | undefined): void {
  const { number, alternate, class: same } = latest(device)
  device.interfaces!.push({
    number,
    alternate: alternate + 1,
    class: kind === undefined ? same : readClass(kind),
    endpoints: [],
  })
}

function readEndpoint(type: Endpoint['type'], text: string): Endpoint {
  const [word, size] = text.split(/\/(.*)/)
  const address = readNumber(word, "an endpoint's address", 0xff)
  if (address & 0x70 || !(address & 0x0f))
    throw new UsageError(`an endpoint is 0x01 to 0x0f for OUT, or 0x81 to 0x8f for IN, not ${word}`)
  return { type, address, ...(size !== undefined && { size: readNumber(size, 'a packet size', 0xffff) }) }
}

function addEndpoint({ endpoints }: Interface, endpoint: Endpoint): void {
  if (endpoints.some(({ address }) => address === endpoint.address))
    throw new UsageError(`this interface has the endpoint ${hex(endpoint.address)} already`)
  endpoints.push(endpoint)
}

function printEndpoints(endpoints: Endpoint[]): string[] {
  const words: string[] = []
  for (const [index, { type, address, size }] of endpoints.entries()) {
    const text = `${hex(address)}${size === undefined ? '' : `/${size}`}`
    words.push(type === endpoints[index - 1]?.type ? `${words.pop()},${text}` : `${type}=${text}`)
  }
  return words
}
