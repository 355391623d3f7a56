import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { parseDevice, printDevice } from '../../harness/devices/device-text.js'
import { combineDevices } from '../../harness/devices/sites.js'
import { bytesOf } from '../../harness/devices/usb/bytes.js'
import { descriptorsOf } from '../../harness/devices/usb/descriptors.js'
import type { UsbDevice } from '../../harness/devices/usb/peripheral.js'
import { UsageError } from '../../harness/host/errors.js'

t.test('the text of a USB or HID device reads back as it was', async (t) => {
  for (const text of [
    'usb 1209:0001',
    'usb 1209:0001 bulk=0x81,0x02/64 interrupt=0x83 speed=full product="A scale" eager reply:0x81=01...,stall',
    'usb 1209:0001 class=02/00/00 interface=02/06/00 extra=0524001001 interface=0a/00/00 alternate bulk=0x81',
    'usb 1209:0001 interface:2 isochronous=0x81/1024 release=0x0210 control:0x01/0x1234=',
    'hid 1209:0002 interface=1 protocol=mouse feature:0x02=7d reply=02...',
    'hid 1209:0002 bluetooth descriptor=reports.hex',
  ])
    t.equal(printDevice(parseDevice(text)), text)
})

t.test('an alternate setting belongs to the interface before it', async (t) => {
  const device = parseDevice('usb 1209:0001 interface=0e/02 alternate bulk=0x81') as UsbDevice
  t.equal(
    descriptorsOf(device)['2/0']!.toString('hex'),
    ['09022200010100a032', '09040000000e020000', '09040001010e020000', '07058102000200'].join(''),
  )
})

t.test('a file of descriptors has bytes, or hex numbers and comments', async (t) => {
  const dir = t.testdir({ text: '0x05, 0x01, /* Usage Page */\n0902 // Usage\na1 01 # Collection\n' })
  fs.writeFileSync(path.join(dir, 'bytes'), Buffer.from('05010902a101', 'hex'))
  for (const name of ['text', 'bytes']) t.equal(bytesOf(path.join(dir, name)).toString('hex'), '05010902a101')
})

t.test('a wrong USB or HID device is refused with the reason', async (t) => {
  for (const [text, message] of Object.entries({
    'usb 1209': /expected VENDOR:PRODUCT/,
    'usb 1209:0001 bluk=0x81': /no option "bluk".*bulk/,
    'usb 1209:0001 bulk=0x80': /0x81 to 0x8f for IN, not 0x80/,
    'usb 1209:0001 bulk=0x81 interrupt=0x81': /has the endpoint 0x81 already/,
    'usb 1209:0001 interface=hid': /expected CLASS/,
    'usb 1209:0001 control=01': /expected control:REQUEST/,
    'usb 1209:0001 control:1=012': /two hex digits each/,
    'usb 1209:0001 reply:0x85=01': /no endpoint 0x85, only 0x81, 0x02, 0x83/,
    'usb 1209:0001 reply:0x02=01': /an OUT endpoint/,
    'usb 1209:0001 speed=low': /only interrupt endpoints/,
    'usb 1209:0001 descriptors=0902': /must start with that of the device/,
    'usb 1209:0001 descriptors=0902 class=ff': /only one of them/,
    'hid 1209:0002 descriptor=absent.hex': /there is no file absent.hex/,
    'hid 1209:0002 bluetooth protocol=mouse': /protocol= is for a device on USB/,
    'hid 1209:0002 interface=2 interfaces=2': /last interface is number 1/,
  }))
    t.throws(() => combineDevices([parseDevice(text)]), { name: new UsageError('').name, message }, text)
})
