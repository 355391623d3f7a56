import t from 'tap'
import { parseDevices } from '../../harness/devices/spec.js'
import { writeSettings } from '../../harness/transcript/setting-lines.js'
import { parseTranscript } from '../../harness/transcript/transcript.js'

t.test('a later line for a chip adds to an earlier one', async (t) => {
  t.strictSame(parseDevices(['i2c 0x48 width=16 1=0x100', 'i2c 72 sensor irq=5 fan-gpios=6 2=3,4']), [
    {
      bus: 'i2c',
      at: 0x48,
      name: 'sensor',
      options: { width: 16, irq: 5 },
      gpios: { 'fan-gpios': 6 },
      registers: [
        [1, 0x100],
        [2, 3, 4],
      ],
    },
  ])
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
    'platform a 0=1': /no option "0"/,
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
