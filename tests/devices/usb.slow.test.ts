// With nothing described, `check` gets past the handshakes of a USB driver and a HID driver, to the bugs behind them.
import path from 'node:path'
import t from 'tap'
import { broken } from '../support/broken.js'
import { checkIn } from '../support/check.js'
import { kmodrigTest, project, sample } from '../support/cli.js'
import { marked } from '../support/faults.js'

const ONLY_THE_DEVICE = ['--no-sweep', '--skip', '^/|^suspend']

for (const [name, mistake, device, step] of [
  [
    'scale',
    'unasked',
    'usb 1209:0001 eager control:0x01/0x00/0x00=a15c...',
    /report 0x83|report 131|answered/,
  ],
  ['pedal', 'travel', 'hid 1209:0002 eager feature:0x02=7d...', /report 0/],
] as const) {
  t.test(`check finds the bug past the handshake of ${name}`, async (t) => {
    const dir = project(t)
    const { use, all } = await checkIn(
      dir,
      sample(name),
      ...ONLY_THE_DEVICE,
      '--cycles',
      '2',
      '--param',
      `mistake=${mistake}`,
    )
    t.ok(all.includes(`@device ${device}\n`), 'it prints what it has learnt', { all })
    const { line } = marked(path.join(sample(name), `${name}.c`), mistake)
    t.match(use.failures, [{ line, detail: step }], 'at its line', { all })
    t.equal(use.failures.length, 1, 'and nothing else', { all })
    t.match((await kmodrigTest(dir, [use.failures[0].repro])).list, [{ outcome: 'fail' }], 'its test fails')
  })
}

t.test('a buffer on the stack is a warning at its line, as with a controller that does DMA', async (t) => {
  const source = broken('scale', ['scale->out, scale->byte,', 'scale->out, &command,'])
  const steps = ['@module scale.c', '@device usb 1209:0001 control:1=a15c03', '% insmod scale.ko', '...']
  const dir = project(t, {
    'scale.c': source,
    'stack.klog': [...steps, '% cat /sys/bus/usb/devices/1-1:1.0/battery', ''].join('\n'),
  })
  const { list, all } = await kmodrigTest(dir, ['stack.klog'])
  const line = source.split('\n').findIndex((text) => text.includes('&command')) + 1
  t.match(list[0].failures[0], { kind: 'fault', frames: [{ line }] }, 'in the driver', { all })
  t.match(all, /transfer buffer is on stack/)
})
