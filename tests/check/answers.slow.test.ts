// `check` learns a chip's answers, and keeps a device that lies apart from one that works.
import fs from 'node:fs'
import t from 'tap'
import { broken } from '../support/broken.js'
import { checkIn, lineOf } from '../support/check.js'
import { kmodrigTest, project } from '../support/cli.js'

const PERIOD = `static ssize_t period_show(struct device *dev, struct device_attribute *attribute, char *text)
{
	return sysfs_emit(text, "%d\\n", 1000 / i2c_smbus_read_byte_data(to_i2c_client(dev), 0x11));
}
static DEVICE_ATTR_RO(period);`

const titled = ({ subtests }, start) => subtests.filter(({ title }) => title.startsWith(start))

t.test('past the handshake, an interrupt fails the check, and a lie only warns', async (t) => {
  const dir = project(t, {
    'sensor.c': broken(
      'sensor',
      ['\tif (status < 0)\n', '\tWARN_ON(status == BIT(5));\n\tif (status < 0)\n'],
      [
        'static struct attribute *sensor_attrs[] = { ',
        `${PERIOD}\nstatic struct attribute *sensor_attrs[] = { &dev_attr_period.attr, `,
      ],
      ['\treturn value < 0 ?', '\tWARN_ON(value == 0x7e57);\n\treturn value < 0 ?'],
    ),
  })
  const at = (text) => lineOf(`${dir}/sensor.c`, text)
  const { exitCode, cycles, use, all } = await checkIn(dir, 'sensor.c', '--no-sweep')
  t.match(titled(cycles, 'made up'), [{ message: '@device i2c 0x48 sensor irq=63 eager 0x00=0x5a' }])
  t.match([exitCode, use.failures], [1, { length: 1, 0: { line: at('BIT(5)') } }], 'the interrupt', { all })
  const lies = titled(use, 'warning: with a device that lies').sort((a, b) => a.line - b.line)
  t.match(lies, { length: 2, 0: { line: at('0x7e57') }, 1: { line: at('1000 /') } }, 'the lies', { all })

  const repros = [use.failures[0].repro, /Its test is (\S+)\./.exec(lies[0].message)[1]]
  t.match(
    fs.readFileSync(`${dir}/${repros[0]}`, 'utf8'),
    /^@device i2c 0x48 .*0x00=0x5a$[^]*'interrupt 0 32'/m,
  )
  const failing = { failures: [{ fault: 'warning' }] }
  t.match((await kmodrigTest(dir, repros)).list, [failing, failing])
  fs.writeFileSync(`${dir}/sensor.c`, broken('sensor'))
  t.match((await kmodrigTest(dir, repros)).list, [{ outcome: 'pass' }, { outcome: 'pass' }])
})

t.test('a probe that declines is told with its errno and line, and one that a lie crashes', async (t) => {
  const checksum = `
	ret = i2c_smbus_read_byte_data(client, 0x10);
	WARN_ON(ret == 0xff);
	if (ret * ret != 29 * 29 + ret - 29)
		return -EBADMSG;
	fan = devm_gpiod`
  const dir = project(t, { 'sensor.c': broken('sensor', ['\n\tfan = devm_gpiod', checksum]) })
  const at = (text) => lineOf(`${dir}/sensor.c`, text)
  const only = ['sensor.c', '--no-sweep', '--no-use']
  const { exitCode, cycles, all } = await checkIn(dir, ...only)
  const [{ message }] = titled(cycles, 'driver i2c/sensor')
  t.equal(exitCode, 0, 'exit status', { all })
  t.match(message, new RegExp(`with EBADMSG at sensor\\.c:${at('EBADMSG')}, after the read of register 0x10`))
  t.match(titled(cycles, 'warning: with'), [{ line: at('WARN_ON') }])

  const device = `${/"(.*?)"/.exec(message)[1]} 0x10=29`
  t.match(
    titled((await checkIn(dir, ...only, '--device', device)).cycles, 'sensor binds'),
    { length: 1 },
    'the hint works',
  )
  t.match(await checkIn(dir, ...only, '--distrust-devices'), {
    exitCode: 1,
    cycles: { failures: [{ line: at('WARN_ON'), repro: /repro\.klog$/ }] },
  })
})
