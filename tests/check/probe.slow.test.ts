// `check` of drivers that have no device until one is made up.
import fs from 'node:fs'
import t from 'tap'
import { broken } from '../support/broken.js'
import { checkIn, lineOf } from '../support/check.js'
import { kmodrigTest, project, sample } from '../support/cli.js'
import { wideTest } from '../support/wide.js'

const MADE_UP = /The guest had a made-up device/
const said = ({ subtests = [] }) =>
  subtests.map(({ title, message }) => `${title}: ${message ?? ''}`).join('\n')

t.test('a leak in probe is found at its line, unless no device is made up', async (t) => {
  const leaking = broken('edu', ['devm_kzalloc(&pdev->dev, sizeof', 'kzalloc(sizeof'])
  const dir = project(t, { 'edu.c': leaking })
  const { cycles, all } = await checkIn(dir, 'edu.c', '--no-use', '--no-sweep')
  t.match(
    cycles.failures,
    [{ kind: 'leak', line: lineOf(`${dir}/edu.c`, 'kzalloc('), detail: MADE_UP }],
    'found',
    { all },
  )
  t.match(await checkIn(dir, 'edu.c', '--no-made-up', '--no-sweep'), {
    exitCode: 0,
    all: /driver pci\/edu.*bound no device/,
  })
})

t.test('a use after unbind is found at its line, with a test for it', async (t) => {
  const heedless = broken(
    'pcd-platform',
    ['static struct pcd *pcd_of(', 'static bool withdrawn;\n\nstatic struct pcd *pcd_of('],
    [
      'static void pcd_withdraw(void *data)\n{',
      'static void pcd_withdraw(void *data)\n{\n\twithdrawn = true;',
    ],
    ['\tret = simple_read_from_buffer', '\tWARN_ON(withdrawn);\n\tret = simple_read_from_buffer'],
  )
  const dir = project(t, { 'pcd.c': heedless })
  const { use, all } = await checkIn(dir, 'pcd.c', '--grep', 'used', '--skip', '^/sys')
  const found = { fault: 'warning', line: lineOf(`${dir}/pcd.c`, 'WARN_ON(') }
  t.match(use.failures, { length: 1, 0: { ...found, detail: MADE_UP } }, 'found', { all })
  const { repro } = use.failures[0]
  t.match(fs.readFileSync(`${dir}/${repro}`, 'utf8'), /^@device platform [^]*'unbind platform\//m)
  t.match((await kmodrigTest(dir, [repro])).list, [{ failures: [{ fault: 'warning' }] }])
  fs.writeFileSync(`${dir}/pcd.c`, broken('pcd-platform'))
  t.match((await kmodrigTest(dir, [repro])).list, [{ outcome: 'pass' }])
})

t.test(
  "a broken error path of probe is found at its line, and a probe's failure is no warning",
  async (t) => {
    const change = [
      'misc_register(&pcd->misc);\n\tif (ret)\n\t\tgoto put;',
      'misc_register(&pcd->misc);\n\tif (ret)\n\t\treturn ret;',
    ]
    const dir = project(t, { 'pcd.c': broken('pcd-platform', change) })
    const { cycles, sweep, all } = await checkIn(dir, 'pcd.c', '--no-use')
    t.equal(cycles.outcome, 'pass')
    const after = new RegExp(
      `after a failure at pcd\\.c:${lineOf(`${dir}/pcd.c`, 'misc_register(')}: misc_register`,
    )
    const leak = (text) => ({
      kind: 'leak',
      line: lineOf(`${dir}/pcd.c`, text),
      message: after,
      detail: MADE_UP,
    })
    t.match(sweep.failures, [leak('pcd = kzalloc'), leak('data = kzalloc')], 'both leaks', { all })
    t.equal(sweep.failures.length, 2, 'and nothing that the cached names of sysfs hold')
    t.match(said(sweep), /kzalloc\(\): clean \(probe failed\)/)
    t.notMatch(all, 'loads all the same')
  },
)

wideTest('the correct samples pass, bound', async (t) => {
  for (const name of ['sensor', 'pcd-platform', 'dimmer', 'edu']) {
    const { exitCode, cycles, use, all } = await checkIn(project(t), sample(name))
    t.same([exitCode, use.outcome], [0, 'pass'], name, { all })
    t.match(said(cycles), /binds and unbinds/)
  }
})

t.test('what could not be bound is named, with the setting that would do it', async (t) => {
  const dir = project(t, {
    'pcd.c': broken(
      'pcd-platform',
      ['"acme,pcd" }', '"acme,pcd", .data = "its own" }'],
      ['#include <linux/module.h>', '#include <linux/module.h>\n#include <linux/of_device.h>'],
      [
        '\tpcd = kzalloc',
        '\tif (!of_device_get_match_data(&pdev->dev))\n\t\treturn -ENODEV;\n\tpcd = kzalloc',
      ],
    ),
  })
  const treeless = await checkIn(dir, 'pcd.c', '--no-use', '--no-sweep', '--device', 'platform pdc')
  t.match(said(treeless.cycles), /device platform\/pdc: no driver/)
  t.match(
    said(treeless.cycles),
    /driver platform\/pcd: .*compatible=acme,pcd" needs a device tree.*6\.12-debug/,
  )
})

t.test('a driver that will not load without its device gets one by its alias', async (t) => {
  const once = 'module_platform_driver_probe(pcd_driver, pcd_probe);\nMODULE_ALIAS("platform:pcd");'
  const dir = project(t, { 'pcd.c': broken('pcd-platform', ['module_platform_driver(pcd_driver);', once]) })
  const { exitCode, cycles, all } = await checkIn(dir, 'pcd.c', '--no-use', '--no-sweep')
  t.equal(exitCode, 0, 'exit status', { all })
  t.match(said(cycles), /pcd binds and unbinds pcd\.0/)
})

t.test('firmware is found beside the source, or asked for by name', async (t) => {
  const dir = project(t, { 'banner.c': broken('banner') })
  const { exitCode, cycles } = await checkIn(dir, 'banner.c', '-g', 'loads')
  t.equal(exitCode, 1)
  t.match(said(cycles), /firmware acme\/banner\.txt: .*--firmware FILE:acme\/banner\.txt/)
  t.equal(
    (await checkIn(dir, 'banner.c', '--firmware', 'banner.c:acme/banner.txt', '-g', 'loads')).exitCode,
    0,
  )
  t.equal((await checkIn(project(t), sample('banner'), '--no-use')).exitCode, 0)
})

t.test('a module that names a GPIO line by its number gets that line', async (t) => {
  const dir = project(t, {
    'lamp.c': `#include <linux/gpio.h>
#include <linux/module.h>
static int lamp_init(void) { return gpio_request(17, "lamp"); }
static void lamp_exit(void) { gpio_free(17); }
module_init(lamp_init);
module_exit(lamp_exit);
MODULE_LICENSE("GPL");
`,
  })
  t.match(await checkIn(dir, 'lamp.c', '--no-use', '--no-sweep'), {
    exitCode: 0,
    all: /made up: @device gpio$/m,
  })
})
