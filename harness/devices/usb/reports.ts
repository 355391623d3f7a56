// Report descriptors that have names.
import { hex } from '../words.js'
import { bytesOf, isHex } from './bytes.js'

const VENDORS_PAGE = '0600ff0901a101'
const BYTES = '150026ff007508'
const BITS = '150025017501'
// An input, an output and a feature, each with a usage.
const MAIN_ITEMS = ['09018102', '09019102', '0901b102']
const END = 'c0'

const byte = (number: number): string => hex(number).slice(2)

const NAMED: Record<string, string[]> = {
  mouse: [
    '05010902a1018501', // a mouse, as report 1
    `050919012908${BITS}95088102`, // eight buttons
    `0501093009311581257f750895028106${END}`, // X and Y, relative
    `${VENDORS_PAGE}8502${BYTES}953f${MAIN_ITEMS.join('')}${END}`, // 63 bytes of each type, as report 2
  ],
  keyboard: [
    `05010906a101050719e029e7${BITS}95088102`, // the modifiers
    '750895018101', // a byte of padding
    `050819012908${BITS}95089102`, // the LEDs
    `0507190029ff${BYTES}95068100${END}`, // six keys
  ],
  gamepad: [
    `05010905a101050919012910${BITS}95108102`, // 16 buttons
    `05010930093109320935${BYTES}95048102`, // X, Y, Z and Rz
    `0600ff9507${MAIN_ITEMS[1]!.repeat(4)}${MAIN_ITEMS[2]}${END}`, // four fields of output for the motors, and a feature
  ],
  touchscreen: [
    `050d0904a10185010922a1020942${BITS}9501810295078101`, // a finger, and whether it touches
    `0951${BYTES}95018102`, // its id
    `05010930093126ff7f751095028102${END}`, // X and Y
    `050d0954${BYTES}95018102`, // how many there are
    `85020955250ab102${END}`, // how many there can be, as feature 2
  ],
  vendor: [`${VENDORS_PAGE}${BYTES}9540${MAIN_ITEMS.join('')}${END}`],
  numbered: [
    `${VENDORS_PAGE}${BYTES}953f`,
    ...Array.from({ length: 255 }, (_, index) => `85${byte(index + 1)}${MAIN_ITEMS.join('')}`),
    END,
  ],
}

/** Whether the value of `descriptor=` is a path. */
export function isFileOfReports(descriptor: string): boolean {
  return !isHex(descriptor) && !Object.hasOwn(NAMED, descriptor)
}

export function bytesOfReports(descriptor = 'mouse'): Buffer {
  return bytesOf(Object.hasOwn(NAMED, descriptor) ? NAMED[descriptor]!.join('') : descriptor)
}

/** As hex digits. `type` counts from 0, for an input. */
export function vendorReport(id: number, type: number, fields: number, count: number): string {
  const field = `96${byte(count & 0xff)}${byte(count >> 8)}${MAIN_ITEMS[type]}`
  return `${VENDORS_PAGE}85${byte(id)}${BYTES}${field.repeat(fields)}${END}`
}
