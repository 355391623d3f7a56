import t from 'tap'
import { parseDevice, printDevice } from '../../harness/devices/device-text.js'
import type { Device } from '../../harness/devices/device.js'
import { combineDevices } from '../../harness/devices/sites.js'
import { checkSettings } from '../../harness/settings/validate.js'
import { writeSettings } from '../../harness/transcript/setting-lines.js'
import { parseTranscript } from '../../harness/transcript/transcript.js'

const parseDevices = (texts: string[]): Device[] => combineDevices(texts.map(parseDevice))

t.test('a later line for a chip adds to an earlier one', async (t) => {
  t.strictSame(parseDevices(['i2c 0x48 width=16 1=0x100', 'i2c 72 sensor irq=5 fan-gpios=6 2=3,4']), [
    {
      bus: 'i2c',
      at: 0x48,
      name: 'sensor',
      width: 16,
      irq: 5,
      gpios: { 'fan-gpios': 6 },
      registers: [
        { first: 1, values: [0x100] },
        { first: 2, values: [3, 4] },
      ],
    },
  ])
})

t.test("a scenario's line leaves the file's chip as it was", async (t) => {
  const shared = parseDevice('spi 1 adc 0=1')
  combineDevices([shared, parseDevice('spi 1 irq=2 1=2')])
  t.equal(printDevice(shared), 'spi 1 adc 0x00=0x01')
})

t.test('each kind of device is printed as it is read, also after a trip through JSON', async (t) => {
  for (const text of [
    'gpio',
    'pci edu',
    'platform pcd irq=0 reset-gpios=3 gpios=4',
    'platform compatible=acme,block irq=63',
    'platform timer irq=5,6 wake-irq=7 mem=4K fifo-mem=1M clock=24000000 vdd-supply=3300000 bus-reset',
    'platform timer property:wide property:mode=fast property:size=1,2 property:serial="12"',
    'platform timer irq=1 mem=256 mem=16 eager mem1+0x04=0x01 0x00:readonly 0x04/0x01:sets=mem1+0x00,0x80',
    'i2c 0x10 irq=2 model=chip.c 0x01:queue=0x01,0x02 0x02/0x80:self-clears 0x03:interrupts',
    'i2c 0x08',
    'i2c 0x48 sensor irq=5 address=0 width=16 0x00=0x1980',
    'spi 0 adc read=0x00 write=0x80 mask=0x3f 0x01=0x02,0x03 0x10=0xff',
  ])
    t.equal(printDevice(JSON.parse(JSON.stringify(parseDevice(text))) as Device), text)
})

t.test('the options of the API are strings, and are not changed by being read', async (t) => {
  const given = { devices: ['pci edu'], cpus: 2 }
  t.strictSame(checkSettings(given, 'boot()'), { devices: [{ bus: 'pci', name: 'edu' }], cpus: 2 })
  t.strictSame(given.devices, ['pci edu'])
})

t.test('a bad device is refused with what was expected', async (t) => {
  for (const [text, message] of Object.entries({
    i2c: /expected an address from 1 to 0x7f, got nothing/,
    'i2c 0x90': /got "0x90"/,
    'spi 8': /a chip select from 0 to 7/,
    'i2c 1 a b': /expected OPTION=VALUE, got "b"/,
    'i2c 1 irg=1': /did you mean irq/,
    'i2c 1 width=12': /one of 8, 16, 32/,
    'i2c 1 0=0x100': /0x100 does not fit in 8 bits/,
    'i2c 1 0xff=1,2': /its last register is 0xff/,
    'i2c 1 a-name-of-twenty-or-more': /up to 19/,
    platform: /expected the name/,
    'platform a 0=1': /has no registers; give it some with mem=SIZE/,
    'platform a mem=16 0x10=1': /its last register is 0x0c/,
    'platform a mem=16 mem1+0=1': /has no region mem1/,
    'platform a mem=1G': /expected a size, such as 4K, of up to 64M/,
    'platform a mem=4K 0:readonyl': /did you mean readonly/,
    'platform a mem=4K 0:sets=4': /expected REGISTER:sets=REGISTER,BITS/,
    'platform a mem=4K 0:interrupts': /it has no interrupt; set irq=/,
    'platform a supply=5': /a regulator needs a name/,
    'i2c 1 0/0x100:readonly': /0x100 does not fit in 8 bits/,
    'i2c 1 model=chip.ts': /expected a C file/,
    'gpio 5': /takes nothing more/,
  }))
    t.throws(() => parseDevices([text]), { status: 2, message }, text)
})

t.test('the settings are written as they are read', async (t) => {
  const lines = [
    '@package bash',
    '@device spi 0 dimmer',
    '@devicetree ./a b.dts',
    '@disk 64M',
    '@disk ./x.img',
    '@firmware "./a b" acme/c',
  ]
  const [{ settings }] = parseTranscript(`${lines.join('\n')}\n% true\n`, '/dir/a.klog').scenarios
  t.same(writeSettings(settings, '/dir'), lines)
})
