import type { HidDevice } from '../../../devices/usb/peripheral.js'
import { bytesOfReports, vendorReport } from '../../../devices/usb/reports.js'
import { hidTables, type HidId } from '../../../inspect/usb-ids.js'
import type { Attempt } from '../attempt.js'
import type { Guess } from './guess.js'
import { withoutColours, withReplies } from './usb/replies.js'
import { ANY_IDS, idleTables, spread } from './usb/tables.js'

const REGISTERS = /^__hid_register_driver$/
const [BUS_USB, BUS_BLUETOOTH] = [0x03, 0x05]
// The kernel puts a device in these groups by its report descriptor.
const GROUPS: Record<number, string> = { 0x0002: 'touchscreen' }
const DESCRIPTORS = ['vendor', 'numbered', 'gamepad', 'keyboard']
const ON_USB: Partial<HidDevice>[] = [{ protocol: 'mouse' }, { interface: 1 }, { interface: 2 }]
const ADVICE =
  'give it the reports that it looks for, as in descriptor=FILE or feature:ID=BYTES, and pass that text with --device'

export const hid: Guess = {
  imports: REGISTERS,
  propose: (clues) =>
    idleTables(clues, 'hid', REGISTERS, hidTables).map(({ driver = '', ids, module }) => {
      const [first, ...others] = spread(
        ids.filter(({ bus }) => [undefined, BUS_USB, BUS_BLUETOOTH].includes(bus)),
      ).map(deviceFor)
      if (!first)
        return {
          driver: `hid/${driver}`,
          menu: [],
          advice: 'it matches no device on USB or Bluetooth, and no other can be made up',
        }
      const hasEffects = module.imports.some((symbol) => symbol.startsWith('input_ff_create'))
      const usual = hasEffects && !first.descriptor ? { ...first, descriptor: 'gamepad' } : first
      const onUsb = (device: HidDevice): HidDevice[] =>
        device.bluetooth ? [] : ON_USB.map((each) => ({ ...device, ...each }))
      return {
        driver: `hid/${driver}`,
        menu: [
          usual,
          ...others,
          ...DESCRIPTORS.map((descriptor) => ({ ...first, descriptor })),
          ...onUsb(usual),
        ],
        async *refine(device, attempt, traffic, more) {
          yield* withWantedReport(device as HidDevice, attempt)
          yield* withReplies(device as HidDevice, attempt, traffic, more)
        },
        // A driver often binds to each interface of its device, and does its work on only one.
        rivals: (device) => onUsb(device as HidDevice).slice(0, 2),
        plainer: (device) => withoutColours(device as HidDevice),
        advice: ADVICE,
      }
    }),
}

function deviceFor({ bus, group = 0, vendor = ANY_IDS.vendor, product = ANY_IDS.product }: HidId): HidDevice {
  return {
    bus: 'hid',
    vendor,
    product,
    bluetooth: bus === BUS_BLUETOOTH,
    descriptor: GROUPS[group],
    eager: true,
  }
}

/** The arguments of hid_validate_values() say which report the driver needs, and with which field. */
function withWantedReport(device: HidDevice, { asks }: Attempt): HidDevice[] {
  const ask = asks.findLast(({ callee }) => callee === 'hid_validate_values')
  const [type, id, field, count] =
    ask?.args
      .slice(1, 5)
      .map((each) => Number(BigInt.asUintN(16, BigInt(typeof each === 'string' ? 0 : each)))) ?? []
  if (!ask || type! > 2 || id! > 0xff || field! > 16 || count! > 256) return []
  // To the kernel, report 0 is the first of its type.
  const added = vendorReport(id || 1, type!, field! + 1, Math.max(count!, 1))
  const own = bytesOfReports(device.descriptor).toString('hex')
  return own.includes(added) ? [] : [{ ...device, descriptor: `${added}${own}` }]
}
