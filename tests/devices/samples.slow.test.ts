// The samples' scenarios notice a broken driver, and pass where there is a device tree.
import fs from 'node:fs'
import t from 'tap'
import { resolveKernel } from '../../harness/kernel/resolve.js'
import { broken } from '../support/broken.js'
import { kmodrigTest, project, root, sample } from '../support/cli.js'
import { wideOnly } from '../support/wide.js'

const scenarios = `${root}/tests/scenarios/devices`

for (const flags of [['--kernel', '6.12-debug'], ...wideOnly(['--arch', 'arm64'])]) {
  t.test(`with ${flags.join(' ')}, the scenarios with a device tree run and pass`, async (t) => {
    const { list, all } = await kmodrigTest(project(t), [scenarios, '--grep', 'node', ...flags])
    t.same(
      list.map(({ outcome }) => outcome),
      ['pass', 'pass'],
      'both',
      { all },
    )
  })
}

for (const flavour of wideOnly('rt'))
  t.test("under PREEMPT_RT, a line's interrupt raises no warning", async (t) => {
    const kernel = (await resolveKernel({})).release.replace(/-(\w+)$/, `-${flavour}-$1`)
    const { list, all } = await kmodrigTest(project(t), [
      `${scenarios}/sensor.klog`,
      '--grep',
      'an interrupt',
      '--kernel',
      kernel,
    ])
    t.match(list, [{ outcome: 'pass' }], kernel, { all })
  })

for (const [name, change, title, flags = []] of [
  ['pcd-platform', ['"acme,size"', '"size"'], 'each enabled node', ['--kernel', '6.12-debug']],
  ['sensor', ['IRQF_TRIGGER_RISING', 'IRQF_TRIGGER_FALLING'], 'an interrupt switches'],
  ['edu', ['iowrite32(STATUS_INTERRUPT_WHEN_DONE,', 'iowrite32(0,'], 'works out a factorial'],
]) {
  t.test(`"${title}" fails on a broken ${name}`, async (t) => {
    const dir = project(t)
    fs.cpSync(sample(name), `${dir}/modules/${name}`, { recursive: true })
    fs.cpSync(scenarios, `${dir}/tests/scenarios/devices`, { recursive: true })
    fs.writeFileSync(`${dir}/modules/${name}/${name}.c`, broken(name, change))
    const { list, all } = await kmodrigTest(dir, [
      `tests/scenarios/devices/${name}.klog`,
      '--grep',
      title,
      ...flags,
    ])
    t.match(list, [{ outcome: 'fail', failures: [{ kind: 'mismatch' }] }], 'on what it compares', { all })
  })
}
