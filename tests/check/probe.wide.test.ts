// No false alarm on the kernel's own I2C and platform drivers, nor on the samples under the sanitizers.
import t from 'tap'
import { inTreeModules } from '../../harness/kernel/intree.js'
import { resolveKernel } from '../../harness/kernel/resolve.js'
import { checkIn } from '../support/check.js'
import { project, sample } from '../support/cli.js'

const kernel = await resolveKernel()

async function passesBound(t, ...args) {
  const { exitCode, cycles, all } = await checkIn(project(t), ...args)
  t.equal(exitCode, 0, 'exit status', { all })
  t.match(
    cycles.subtests?.map(({ title }) => title).join(),
    /binds and unbinds/,
    'its probe took the device',
    { all },
  )
}

t.setTimeout(0)
t.jobs = 2
for (const name of ['lm75', 'at24', 'lm73', 'ad7414', 'max6875', 'pcspkr']) {
  t.test(name, { timeout: 0 }, async (t) =>
    passesBound(t, (await inTreeModules(kernel, [name])).find((each) => each.name === name).path),
  )
}
for (const [name, ...flags] of [
  ['pcd-platform'],
  ['dimmer'],
  ['edu'],
  ['sensor', '--device', 'i2c 0x48 sensor irq=1 0=0x5a'],
])
  t.test(name, { timeout: 0 }, (t) => passesBound(t, sample(name), '--kernel', '6.12-debug', ...flags))
