import t from 'tap'
import type { Attempt } from '../../harness/check/hardware/attempt.js'
import { withoutColours, withReplies } from '../../harness/check/hardware/guesses/usb/replies.js'
import { endpointsIn, reshaped, shapesFor } from '../../harness/check/hardware/guesses/usb/shapes.js'
import { parseDevice, printDevice } from '../../harness/devices/device-text.js'
import type { UsbDevice } from '../../harness/devices/usb/peripheral.js'
import type { Comparison } from '../../harness/guest/hooks.js'

const compared = (wanted: number, had: number): Comparison => ({
  left: BigInt(wanted),
  right: BigInt(had),
  constant: true,
})
const plain = parseDevice('usb 1209:0001') as UsbDevice

t.test('the pipes among the constants of a driver name its endpoints', async (t) => {
  t.strictSame(endpointsIn([0xc0018000, 0x40008080, 0xc0000080, 0x80000080, 0xc0105602]), [
    { type: 'interrupt', address: 0x81 },
    { type: 'bulk', address: 0x03 },
  ])
})

t.test('a device has all that the entry of a table asks for', async (t) => {
  const id = { vendor: 0x1234, deviceClass: [], interfaceClass: [0x07, undefined, 0x02], interfaceNumber: 3 }
  t.equal(
    printDevice(shapesFor(id, [])[0]!),
    'usb 1234:0001 interface:3=07/00/02 bulk=0x81,0x02 interrupt=0x83 eager',
  )
})

t.test("a probe's comparisons change the endpoints", async (t) => {
  t.equal(
    printDevice(reshaped(plain, [compared(4, 3)])[0]!),
    'usb 1209:0001 bulk=0x81,0x02 interrupt=0x83 bulk=0x03',
  )
  t.equal(
    printDevice(reshaped(plain, [compared(0x86, 0x81)])[0]!),
    'usb 1209:0001 bulk=0x86,0x02 interrupt=0x83',
  )
})

t.test('a reply is learnt field by field, in either order of bytes', async (t) => {
  const probe = (device: UsbDevice): Comparison[] => {
    const bytes = Buffer.concat(
      [Buffer.from(device.replies?.['reply:0x81']?.replace('...', '') ?? '', 'hex')],
      16,
    )
    const checks = [
      compared(0, bytes[0]!),
      compared(0xcafe, bytes.readUInt16BE(2)),
      compared(0x11223344, bytes.readUInt32LE(4)),
    ]
    const failed = checks.findIndex(({ left, right }) => left !== right)
    return failed < 0 ? checks : checks.slice(0, failed + 1)
  }
  const load = async (device: UsbDevice): Promise<Attempt> =>
    ({ comparisons: probe(device), texts: [] }) as unknown as Attempt
  const traffic = { reads: [], transfers: [], questions: ['reply:0x81 16 1'] }
  let device = plain
  // Each round goes on from the first device that gets to another comparison, or past the last.
  const reach = (each: UsbDevice): number => probe(each).filter(({ left, right }) => left === right).length
  for (let round = 0; round < 2; round++)
    for await (const next of withReplies(device, await load(device), traffic, load))
      if (reach(next) > reach(device)) {
        device = next
        break
      }
  t.equal(printDevice(withoutColours(device)), 'usb 1209:0001 reply:0x81=0000cafe44332211...')
})
