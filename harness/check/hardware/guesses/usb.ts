import type { UsbDevice } from '../../../devices/usb/peripheral.js'
import { disassemble } from '../../../inspect/disassembly.js'
import { usbTables } from '../../../inspect/usb-ids.js'
import type { Guess, Proposal } from './guess.js'
import { withoutColours, withReplies } from './usb/replies.js'
import { endpointsIn, reshaped, shapesFor, withEndpoints } from './usb/shapes.js'
import { idleTables, spread } from './usb/tables.js'

const REGISTERS =
  /^(usb_register_(device_)?driver|(__)?usb_serial_register_drivers|comedi_usb_driver_register)$/
const ADVICE =
  'give it the endpoints and the replies that it looks for, as in bulk=0x81,0x02 or control:REQUEST=BYTES, and pass that text with --device'

export const usb: Guess = {
  imports: REGISTERS,
  propose: (clues) =>
    Promise.all(
      idleTables(clues, 'usb', REGISTERS, usbTables).map(
        async ({ driver = '', ids, module }): Promise<Proposal> => {
          const routines = [...(await disassemble([module], clues.kernel.arch)).values()]
          const named = endpointsIn(routines.flatMap(({ loaded, joined }) => [...loaded, ...joined]))
          const [first = [], ...others] = spread(ids).map((id) => shapesFor(id, named))
          // usbserial has the interface, and the module's driver has its ports.
          const isSerial = module.imports.some((symbol) => symbol.endsWith('usb_serial_register_drivers'))
          return {
            driver: isSerial ? 'usb-serial/' : `usb/${driver}`,
            menu: [...first.slice(0, 3), ...others.map(([shape]) => shape!), ...first.slice(3)],
            async *refine(device, attempt, traffic, more) {
              yield* withReplies(device as UsbDevice, attempt, traffic, more)
              yield* reshaped(device as UsbDevice, attempt.comparisons)
            },
            // Many a probe takes its endpoints for granted.
            rivals: (device) => [withEndpoints(device as UsbDevice, [])],
            plainer: (device) => withoutColours(device as UsbDevice),
            advice: ADVICE,
          }
        },
      ),
    ),
}
