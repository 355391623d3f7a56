import { UsageError } from '../../host/errors.js'
import { isHex, MOST_BYTES, readHexOrFile } from '../usb/bytes.js'
import { descriptorsOf, endpointAddresses, interfacesOf, speedOf } from '../usb/descriptors.js'
import {
  INTERFACE_OPTIONS,
  printClass,
  printInterfaces,
  readClass,
  readInterfaceOption,
} from '../usb/interfaces.js'
import {
  combinePeripherals,
  PERIPHERAL_OPTIONS,
  printIds,
  printPeripheral,
  readIds,
  readPeripheralOption,
  replyCommands,
  SPEEDS,
  USB_REPLIES,
} from '../usb/options.js'
import type { UsbDevice } from '../usb/peripheral.js'
import { hex, splitOption, unknownOption } from '../words.js'
import type { Kind } from './kind.js'

const REPLIES = { ...USB_REPLIES, reply: { form: 'reply:ENDPOINT', least: 1, largest: [0xff] } }
const OPTIONS = ['class', 'descriptors', ...INTERFACE_OPTIONS, ...PERIPHERAL_OPTIONS, ...Object.keys(REPLIES)]

export const usb: Kind<UsbDevice> = {
  read([ids, ...words]) {
    const device: UsbDevice = { bus: 'usb', ...readIds(ids) }
    for (const word of words) {
      const [key, value] = splitOption(word)
      if (key === 'class' && value !== undefined) device.class = readClass(value)
      else if (key === 'descriptors' && value !== undefined) device.descriptors = readHexOrFile(value, key)
      else if (!readInterfaceOption(word, device) && !readPeripheralOption(word, device, REPLIES))
        throw unknownOption('usb', word, OPTIONS)
    }
    return device
  },
  print: (device) =>
    printPeripheral(device, [
      ...(device.descriptors ? [`descriptors=${device.descriptors}`] : []),
      ...(device.class ? [`class=${printClass(device.class)}`] : []),
      ...printInterfaces(device.interfaces ?? []),
    ]),
  label: printIds,
  untrusted: true,
  endpoints: (device) => [...new Set(endpointAddresses(device))].filter((address) => address > 0x80),
  combine: combinePeripherals,
  check(device) {
    if (device.descriptors && (device.class || device.interfaces))
      throw new UsageError(
        'descriptors= says all that class=, interfaces and endpoints would, so give only one of them',
      )
    if (Object.values(descriptorsOf(device)).some(({ length }) => length > MOST_BYTES))
      throw new UsageError(`its configuration can have ${MOST_BYTES} bytes`)
    checkEndpoints(device)
  },
  mapPaths: (device, change) =>
    device.descriptors && !isHex(device.descriptors)
      ? { ...device, descriptors: change(device.descriptors) }
      : device,
  needs: () => ({ helpers: ['usb'], subsystems: ['USB'] }),
  commands: (device, { unit }) => ({
    adding: [`add ${SPEEDS.indexOf(speedOf(device))}`, ...replyCommands(device, descriptorsOf(device))].map(
      (command) => `${unit} ${command}`,
    ),
    plugging: [`${unit} plug`],
  }),
}

function checkEndpoints(device: UsbDevice): void {
  const addresses = endpointAddresses(device)
  for (const [question, turns] of Object.entries(device.replies ?? {})) {
    if (!question.startsWith('reply:')) continue
    const address = Number(question.slice('reply:'.length))
    if (!addresses.includes(address))
      throw new UsageError(
        `it has no endpoint ${hex(address)}, only ${addresses.map(hex).join(', ') || 'endpoint 0'}`,
      )
    if (address < 0x80 && turns !== 'stall')
      throw new UsageError(`${hex(address)} is an OUT endpoint, so its only reply can be "stall"`)
  }
  const isBulk = interfacesOf(device).some(({ endpoints }) =>
    endpoints.some(({ type }) => type !== 'interrupt'),
  )
  if (device.speed === 'low' && !device.descriptors && isBulk)
    throw new UsageError('a low-speed device has only interrupt endpoints; give it one with interrupt=0x81')
}
