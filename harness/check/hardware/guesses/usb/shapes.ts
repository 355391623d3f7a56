// The interfaces and endpoints that a USB driver may want.
import { parseDevice } from '../../../../devices/device-text.js'
import { DEFAULT_ENDPOINTS, interfacesOf, VENDOR_CLASS } from '../../../../devices/usb/descriptors.js'
import type { Endpoint, Interface, UsbDevice } from '../../../../devices/usb/peripheral.js'
import type { Comparison } from '../../../../guest/hooks.js'
import type { UsbId } from '../../../../inspect/usb-ids.js'
import { ANY_IDS } from './tables.js'

const USUAL = [
  '',
  'interrupt=0x81',
  'bulk=0x81,0x02',
  'interrupt=0x81,0x02',
  'bulk=0x01,0x82',
  'interrupt=0x81 bulk=0x82,0x03',
  'bulk=0x81,0x01,0x82,0x02,0x83,0x03,0x84,0x04,0x85,0x05,0x86,0x06 interrupt=0x87,0x07',
  'bulk=0x81,0x02 interrupt=0x83 alternate bulk=0x81,0x02 interrupt=0x83 isochronous=0x84 interface bulk=0x85,0x06 alternate bulk=0x85,0x06',
  // For a driver that has usb_check_bulk_endpoints() go through a list of its own.
  `bulk=${Array.from({ length: 15 }, (_, index) => [0x81 + index, 1 + index])}`,
]

const CDC_CLASS = 0x02
// A header, a union of interfaces 0 and 1, and the functions of ACM, Ethernet, NCM and MBIM. String 4 is the MAC address.
const CDC = [
  'interface extra=0524001001052406000104240202',
  'extra=0d240f0400000000ea0500000006241a0001000c241b000100102080dc0500 interrupt=0x83',
  'interface=0a alternate bulk=0x81,0x02',
  `descriptor:3/4=1a03${Buffer.from('020000000001', 'utf16le').toString('hex')}`,
].join(' ')
const MODEM = 'interface extra=0524001001052406000104240202 interrupt=0x83 interface=0a bulk=0x81,0x02'

const LATEST_COMPARISONS = 4
const MOST_ENDPOINTS = 12

/** The likeliest come first. `named` are the endpoints that the driver's code has as constants. */
export function shapesFor(id: UsbId, named: Endpoint[]): UsbDevice[] {
  const texts = id.interfaceClass[0] === CDC_CLASS ? [CDC, MODEM, ...USUAL] : [...USUAL, CDC]
  const shapes = texts.map((text) => parseDevice(`usb 0000:0000 eager ${text}`) as UsbDevice)
  const [first] = shapes
  if (named.length > 0 && !first!.interfaces)
    shapes.unshift(withEndpoints(first!, filled(named)), withEndpoints(first!, named))
  return shapes.map((shape) => matching(shape, id))
}

/** A pipe is its device's number, joined to a constant with the type, the endpoint and the direction. */
export function endpointsIn(constants: number[]): Endpoint[] {
  const pipes = constants.filter((number) => (number & 0x7ff87f7f) === 0x40000000 && number & 0x78000)
  const endpoints = pipes.map((pipe): Endpoint => ({
    type: pipe >>> 31 ? 'bulk' : 'interrupt',
    address: ((pipe >> 15) & 0xf) | (pipe & 0x80),
  }))
  return [...new Map(endpoints.map((each) => [each.address, each])).values()].sort(
    (a, b) => (a.address & 0xf) - (b.address & 0xf) || b.address - a.address,
  )
}

/** Where a probe gave up on a number that the descriptors have, the devices that have what it was compared with. */
export function reshaped(device: UsbDevice, comparisons: Comparison[]): UsbDevice[] {
  const [own, ...others] = interfacesOf(device) as [Interface, ...Interface[]]
  const { endpoints } = own
  const unequal = comparisons.filter(
    ({ left, right, constant }) => constant && left !== right && left < 0x10000n,
  )
  return unequal
    .slice(-LATEST_COMPARISONS)
    .reverse()
    .flatMap(({ left, right }) => {
      const [wanted, had] = [Number(left), Number(right)]
      const found: UsbDevice[] = []
      const change = (isIt: (each: Endpoint) => boolean, to: Partial<Endpoint>): void => {
        if (endpoints.some(isIt))
          found.push(
            withEndpoints(
              device,
              endpoints.map((each) => (isIt(each) ? { ...each, ...to } : each)),
            ),
          )
      }
      if (had === endpoints.length && wanted > 0 && wanted <= MOST_ENDPOINTS)
        found.push(
          ...[wanted, ...(wanted > had ? [wanted + 1] : [])].map((count) =>
            withEndpoints(device, resized(endpoints, count)),
          ),
        )
      if (
        !(wanted & 0xff70) &&
        wanted & 0xf &&
        (wanted | had) & 0x80 &&
        !endpoints.some(({ address }) => address === wanted)
      )
        change(({ address }) => address === had, { address: wanted })
      if (wanted >= 2 && wanted <= 1024)
        change(({ type, size }) => had === (size ?? (type === 'interrupt' ? 64 : 512)), { size: wanted })
      if (had === own.number && wanted <= 8 && others.length === 0)
        found.push({ ...device, interfaces: [{ ...own, number: wanted }] })
      const place = own.class.indexOf(had)
      if (had === VENDOR_CLASS[0] && place >= 0 && wanted < 0xff)
        found.push({ ...device, interfaces: [{ ...own, class: own.class.with(place, wanted) }, ...others] })
      return found
    })
}

export function withEndpoints(device: UsbDevice, endpoints: Endpoint[]): UsbDevice {
  const [own, ...others] = interfacesOf(device)
  return { ...device, interfaces: [{ ...own!, endpoints }, ...others] }
}

/** With one of each usual sort, for a driver that looks some of its endpoints up. */
function filled(named: Endpoint[]): Endpoint[] {
  const sortOf = ({ type, address }: Endpoint): string => `${type} ${address & 0x80}`
  return DEFAULT_ENDPOINTS.reduce(
    (all, usual) => (all.some((each) => sortOf(each) === sortOf(usual)) ? all : [...all, unused(all, usual)]),
    named,
  )
}

function resized(endpoints: Endpoint[], count: number): Endpoint[] {
  const all = endpoints.slice(0, count)
  while (all.length < count) all.push(unused(all, DEFAULT_ENDPOINTS[all.length % 2]!))
  return all
}

function unused(endpoints: Endpoint[], { type, address }: Endpoint): Endpoint {
  while ((address & 0xf) < 0xf && endpoints.some((each) => each.address === address)) address++
  return { type, address }
}

function matching(shape: UsbDevice, id: UsbId): UsbDevice {
  const { vendor = ANY_IDS.vendor, product = ANY_IDS.product, release, interfaceNumber: first = 0 } = id
  const device = { ...shape, vendor, product, release }
  const isAsked = (numbers: (number | undefined)[]): boolean => numbers.some((each) => each !== undefined)
  if (isAsked(id.deviceClass)) device.class = id.deviceClass.map((each) => each ?? 0)
  if (isAsked(id.interfaceClass) || first > 0)
    device.interfaces = interfacesOf(shape).map((each) => ({
      ...each,
      number: each.number + first,
      class:
        each.number > 0 ? each.class : each.class.map((usual, index) => id.interfaceClass[index] ?? usual),
    }))
  return device
}
