import { UsageError } from '../../host/errors.js'
import { readHexOrFile } from '../usb/bytes.js'
import {
  DEFAULT_RELEASE,
  DEFAULT_STRINGS,
  descriptor,
  descriptorsOf,
  VENDOR_CLASS,
  word,
} from '../usb/descriptors.js'
import {
  combinePeripherals,
  PERIPHERAL_OPTIONS,
  printIds,
  printPeripheral,
  readChoice,
  readIds,
  readPeripheralOption,
  replyCommands,
  SPEEDS,
  USB_REPLIES,
} from '../usb/options.js'
import type { HidDevice, Interface, UsbDevice } from '../usb/peripheral.js'
import { bytesOfReports, isFileOfReports } from '../usb/reports.js'
import { readNumber, splitOption, unknownOption } from '../words.js'
import type { Kind } from './kind.js'

const REPLIES = {
  ...USB_REPLIES,
  feature: { form: 'feature:ID', least: 1, largest: [0xff] },
  input: { form: 'input:ID', least: 1, largest: [0xff] },
  reply: { form: 'reply', least: 0, largest: [] },
}
const ONLY_ON_USB = ['interface', 'interfaces', 'protocol'] as const
const OPTIONS = ['bluetooth', ...ONLY_ON_USB, ...PERIPHERAL_OPTIONS, ...Object.keys(REPLIES)]
const PROTOCOLS = ['keyboard', 'mouse'] as const
const [HID_CLASS, HID_DESCRIPTOR, REPORT_DESCRIPTOR] = [3, 0x21, 0x22]
// images/usb/peripheral.h has these too.
const [REPORTS_IN, REPORTS_OUT] = [0x81, 0x02]
const MOST_INTERFACES = 16
const DEFAULT_ADDRESS = '02:00:00:00:00:01'

export const hid: Kind<HidDevice> = {
  read([ids, ...words]) {
    const device: HidDevice = { bus: 'hid', ...readIds(ids) }
    for (const each of words)
      if (!readOwnOption(each, device) && !readPeripheralOption(each, device, REPLIES))
        throw unknownOption('hid', each, OPTIONS)
    return device
  },
  print: (device) =>
    printPeripheral(device, [
      ...(device.bluetooth ? ['bluetooth'] : []),
      ...([...ONLY_ON_USB, 'descriptor'] as const).flatMap((key) =>
        device[key] === undefined ? [] : `${key}=${device[key]}`,
      ),
    ]),
  label: printIds,
  untrusted: true,
  endpoints: () => [0],
  combine: combinePeripherals,
  check(device) {
    const { bluetooth, interface: number = 0, interfaces = number + 1, replies = {} } = device
    const [ofUsb] = [
      ...([...ONLY_ON_USB, 'speed'] as const).filter((key) => device[key] !== undefined),
      ...Object.keys(replies).filter((question) => Object.hasOwn(USB_REPLIES, question.split(':')[0]!)),
    ]
    if (bluetooth && ofUsb)
      throw new UsageError(`${ofUsb}= is for a device on USB, and this one is on Bluetooth`)
    if (bluetooth && /^$|\s/.test(device.strings?.serial ?? DEFAULT_ADDRESS))
      throw new UsageError(`on Bluetooth, serial= is its address, such as ${DEFAULT_ADDRESS}`)
    if (number >= interfaces) throw new UsageError(`its last interface is number ${interfaces - 1}`)
    bytesOfReports(device.descriptor)
  },
  mapPaths: (device, change) =>
    device.descriptor && isFileOfReports(device.descriptor)
      ? { ...device, descriptor: change(device.descriptor) }
      : device,
  // Without hid-generic, a device waits for the driver under test.
  needs: ({ bluetooth }) =>
    bluetooth
      ? { helpers: ['hid'], subsystems: ['HID'] }
      : { helpers: ['usb', 'hid'], subsystems: ['USB_HID'], intree: ['usbhid'] },
  commands(device, { unit }) {
    const { vendor, product, release = DEFAULT_RELEASE, strings = {}, speed = 'full' } = device
    const reports = bytesOfReports(device.descriptor)
    const { serial = DEFAULT_ADDRESS, product: name = DEFAULT_STRINGS.product } = strings
    const adding = device.bluetooth
      ? `add bluetooth ${vendor} ${product} ${release} ${serial} ${strings.manufacturer ?? ''} ${name}`
      : `add ${SPEEDS.indexOf(speed)}`
    const descriptors = {
      ...(!device.bluetooth && descriptorsOf({ ...onUsb(device, reports), speed })),
      [`${REPORT_DESCRIPTOR}/0`]: reports,
    }
    return {
      adding: [adding, ...replyCommands(device, descriptors)].map((command) => `${unit} ${command}`),
      plugging: [`${unit} plug`],
    }
  },
}

function readOwnOption(option: string, device: HidDevice): boolean {
  const [key, value] = splitOption(option)
  if (option === 'bluetooth') device.bluetooth = true
  else if (value === undefined) return false
  else if (key === 'descriptor') device.descriptor = readHexOrFile(value, key)
  else if (key === 'interface')
    device.interface = readNumber(value, "an interface's number", MOST_INTERFACES - 1)
  else if (key === 'interfaces')
    device.interfaces = readNumber(value, 'a number of interfaces', MOST_INTERFACES, 1)
  else if (key === 'protocol') device.protocol = readChoice(value, 'a protocol', PROTOCOLS)
  else return false
  return true
}

/** Its other interfaces are the vendor's own, and have no endpoints. */
function onUsb(device: HidDevice, reports: Buffer): UsbDevice {
  const {
    vendor,
    product,
    release,
    strings,
    protocol,
    interface: own = 0,
    interfaces: length = own + 1,
  } = device
  const hidInterface = {
    class: protocol ? [HID_CLASS, 1, PROTOCOLS.indexOf(protocol) + 1] : [HID_CLASS, 0, 0],
    extra: descriptor(
      HID_DESCRIPTOR,
      ...word(0x0111),
      0,
      1,
      REPORT_DESCRIPTOR,
      ...word(reports.length),
    ).toString('hex'),
    endpoints: [REPORTS_IN, REPORTS_OUT].map((address) => ({ type: 'interrupt' as const, address })),
  }
  const interfaces = Array.from({ length }, (_, number): Interface => ({
    number,
    alternate: 0,
    ...(number === own ? hidInterface : { class: VENDOR_CLASS, endpoints: [] }),
  }))
  return { bus: 'usb', vendor, product, release, strings, interfaces }
}
