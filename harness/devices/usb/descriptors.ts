// The standard descriptors of a USB device.
import { UsageError } from '../../host/errors.js'
import { bytesOf } from './bytes.js'
import { STRINGS } from './options.js'
import type { Endpoint, Interface, Peripheral, UsbDevice } from './peripheral.js'

type Speed = NonNullable<Peripheral['speed']>

const [DEVICE, CONFIGURATION, STRING, INTERFACE, ENDPOINT] = [1, 2, 3, 4, 5]
const DEVICE_BYTES = 18
const TYPES = { isochronous: 1, bulk: 2, interrupt: 3 }
const WAKES_REMOTELY = 0xa0
const AMERICAN_ENGLISH = 0x0409

export const DEFAULT_STRINGS = { manufacturer: 'kmodrig', product: 'Made-up device', serial: '0001' }
export const DEFAULT_RELEASE = 0x0100
export const VENDOR_CLASS = [0xff, 0, 0]
export const DEFAULT_ENDPOINTS: Endpoint[] = [
  { type: 'bulk', address: 0x81 },
  { type: 'bulk', address: 0x02 },
  { type: 'interrupt', address: 0x83 },
]

/** By `TYPE/INDEX`. */
export function descriptorsOf(device: UsbDevice): Record<string, Buffer> {
  const [own, ...configurations] = device.descriptors ? readRaw(device) : makeDescriptors(device)
  const strings = STRINGS.flatMap((key, place) => {
    const [index, text] = [own![14 + place], device.strings?.[key] ?? DEFAULT_STRINGS[key]]
    return index ? [[`${STRING}/${index}`, descriptor(STRING, ...Buffer.from(text, 'utf16le'))] as const] : []
  })
  return Object.fromEntries([
    [`${DEVICE}/0`, own!],
    ...configurations.map((bytes, index) => [`${CONFIGURATION}/${index}`, bytes] as const),
    [`${STRING}/0`, descriptor(STRING, ...word(AMERICAN_ENGLISH))],
    ...strings,
  ])
}

/** Without `speed=`, the one that its raw descriptors fit. */
export function speedOf(device: UsbDevice): Speed {
  if (device.speed || !device.descriptors) return device.speed ?? 'high'
  const [own] = readRaw(device)
  const bulk = rawEndpoints(device).filter((each) => (each[3]! & 3) === TYPES.bulk)
  return own![7] === 64 && own![3]! >= 2 && bulk.every((each) => each.readUInt16LE(4) === 512)
    ? 'high'
    : 'full'
}

export function endpointAddresses(device: UsbDevice): number[] {
  return device.descriptors
    ? rawEndpoints(device).map((each) => each[2]!)
    : interfacesOf(device).flatMap(({ endpoints }) => endpoints.map(({ address }) => address))
}

export function interfacesOf({ interfaces }: UsbDevice): Interface[] {
  return interfaces ?? [{ number: 0, alternate: 0, class: VENDOR_CLASS, endpoints: DEFAULT_ENDPOINTS }]
}

export function descriptor(type: number, ...bytes: number[]): Buffer {
  return Buffer.from([bytes.length + 2, type, ...bytes])
}

export function word(number: number): number[] {
  return [number & 0xff, number >> 8]
}

function makeDescriptors(device: UsbDevice): Buffer[] {
  const { vendor, product, release = DEFAULT_RELEASE, strings = {} } = device
  const [speed, interfaces] = [speedOf(device), interfacesOf(device)]
  const body = Buffer.concat(
    interfaces.flatMap(({ number, alternate, endpoints, extra = '', ...rest }) => [
      descriptor(INTERFACE, number, alternate, endpoints.length, ...rest.class, 0),
      Buffer.from(extra, 'hex'),
      ...endpoints.map((endpoint) => endpointDescriptor(endpoint, speed)),
    ]),
  )
  const count = new Set(interfaces.map(({ number }) => number)).size
  const start = [...word(speed === 'high' ? 0x0200 : 0x0110), ...(device.class ?? [0, 0, 0])]
  const indexes = STRINGS.map((key, place) => (strings[key] === '' ? 0 : place + 1))
  return [
    descriptor(
      DEVICE,
      ...start,
      speed === 'low' ? 8 : 64,
      ...[vendor, product, release].flatMap(word),
      ...indexes,
      1,
    ),
    Buffer.concat([
      descriptor(CONFIGURATION, ...word(9 + body.length), count, 1, 0, WAKES_REMOTELY, 50),
      body,
    ]),
  ]
}

function endpointDescriptor({ type, address, size }: Endpoint, speed: Speed): Buffer {
  const usual = speed === 'low' ? 8 : speed === 'high' && type !== 'interrupt' ? 512 : 64
  const interval = { bulk: 0, isochronous: 1, interrupt: speed === 'high' ? 4 : 10 }[type]
  return descriptor(ENDPOINT, address, TYPES[type], ...word(size ?? usual), interval)
}

/** That of the device, which gets the ids of the setting, and then each configuration with all that belongs to it. */
function readRaw({ descriptors, vendor, product, release }: UsbDevice): Buffer[] {
  const bytes = bytesOf(descriptors!)
  if (bytes.length <= DEVICE_BYTES || bytes[0] !== DEVICE_BYTES || bytes[1] !== DEVICE)
    throw new UsageError(
      'its descriptors must start with that of the device, 1201..., and go on with a configuration',
    )
  bytes.set([vendor, product, ...(release === undefined ? [] : [release])].flatMap(word), 8)
  const parts = [bytes.subarray(0, DEVICE_BYTES)]
  for (let at = DEVICE_BYTES; at < bytes.length; at += parts.at(-1)!.length) {
    if (bytes.length < at + 9 || bytes[at + 1] !== CONFIGURATION || bytes.readUInt16LE(at + 2) < 9)
      throw new UsageError(`expected the descriptor of a configuration at byte ${at} of its descriptors`)
    parts.push(bytes.subarray(at, at + bytes.readUInt16LE(at + 2)))
  }
  return parts
}

function rawEndpoints(device: UsbDevice): Buffer[] {
  const found: Buffer[] = []
  for (const bytes of readRaw(device).slice(1))
    for (let at = 0; at + 7 <= bytes.length && bytes[at]! >= 2; at += bytes[at]!)
      if (bytes[at + 1] === ENDPOINT) found.push(bytes.subarray(at, at + 7))
  return found
}
