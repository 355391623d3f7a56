// `kmodrig check` of a directory with several modules.
import t from 'tap'
import { checkIn } from '../support/check.js'
import { project } from '../support/cli.js'

const module = (init, exit = '', above = '') => `#include <linux/module.h>
#include <linux/proc_fs.h>
#include <linux/slab.h>
${above}
static int __init start(void) { ${init} }
static void __exit stop(void) { ${exit} }
module_init(start);
module_exit(stop);
MODULE_DESCRIPTION("a test");
MODULE_LICENSE("GPL");
`
const clashing = module('return proc_mkdir("demo", NULL) ? 0 : -EBUSY;', 'remove_proc_entry("demo", NULL);')
const sources = {
  a_asks: module('return request_module("b_helper") ? -ENOENT : 0;'),
  b_helper: module('return 0;'),
  hardware: module('return -ENODEV;'),
  leaks: module('lost = kmalloc(100, GFP_KERNEL); return 0;', '', 'static void *volatile lost;'),
  library: module('return 0;', '', 'int shared; EXPORT_SYMBOL(shared);'),
  user: module('return shared;', '', 'extern int shared;'),
  one: clashing,
  two: clashing,
}
const dir = project(t, {
  'tree/Kbuild': `obj-m := ${Object.keys(sources)
    .map((name) => `${name}.o`)
    .join(' ')}\n`,
  ...Object.fromEntries(Object.entries(sources).map(([name, text]) => [`tree/${name}.c`, text])),
})
const verdicts = ({ results }) => results.map(({ title, outcome }) => `${title}: ${outcome}`).sort()
const check = (...args) => checkIn(dir, ...args, '--no-sweep', '--no-use', '--cycles', '2')

t.test('each is checked apart, with those that it needs', async (t) => {
  const outcomes = {
    a_asks: 'pass',
    b_helper: 'pass',
    hardware: 'fail',
    leaks: 'fail',
    one: 'pass',
    two: 'pass',
    user: 'pass',
  }
  t.same(
    verdicts(await check('tree')),
    Object.entries(outcomes).map(([name, outcome]) => `${name}: loads and unloads cleanly: ${outcome}`),
  )
})

t.test('--grep selects', async (t) => {
  t.same(verdicts(await check('tree', '--grep', '^one:')), ['one: loads and unloads cleanly: pass'])
})

t.test('modules that are named together share a guest, unless --apart is given', async (t) => {
  t.same(verdicts(await check('tree/one.c', 'tree/two.c')), ['loads and unloads cleanly: fail'])
  t.equal((await check('tree/one.c', 'tree/two.c', '--apart')).exitCode, 0)
  t.same(verdicts(await check('tree/a_asks.c', 'tree/b_helper.c')), ['loads and unloads cleanly: pass'])
  t.match((await check('tree', '--together')).results, {
    length: 1,
    0: { failures: [{ message: /ENODEV/ }] },
  })
})

t.test('a check takes the settings of a transcript', async (t) => {
  const flags = [
    '--intree',
    'dummy',
    '--copy',
    'tree/Kbuild:/data',
    '--program',
    'env',
    '--qemu',
    '-smbios type=1,serial=ours',
  ]
  const files = {
    'a.klog': '% modprobe dummy; grep -c obj-m /data; cat /sys/class/dmi/id/product_serial\n> 1\n> ours\n',
  }
  const { exitCode, all } = await checkIn(
    project(t, { ...files, 'tree/Kbuild': 'obj-m\n' }),
    'a.klog',
    ...flags,
  )
  t.equal(exitCode, 0, 'exit status', { all })
  t.same(verdicts(await check('tree/one.c', '--requires', 'CONFIG_ABSENT')), [
    'loads and unloads cleanly: skip',
  ])
})

t.test('a module that does not build stops no other, and each result bears its own path', async (t) => {
  const files = {
    Kbuild: 'obj-m := good.o bad.o needy.o\n',
    'good.c': sources.b_helper,
    'bad.c': `\nbroken\n${sources.library}`,
    'needy.c': sources.user,
  }
  const flags = ['--no-sweep', '--no-use', '--cycles', '2']
  const mixed = project(t, files)
  const whole = await checkIn(mixed, '.', ...flags)
  t.same(verdicts(whole), [
    'bad: builds: fail',
    'good: loads and unloads cleanly: pass',
    'needy: builds: fail',
  ])
  t.match(whole.results[0].failures, [{ file: 'bad.c', line: 2 }])
  t.match(whole.stdout, /^ok \d - \.: good: loads/m)
  t.equal((await checkIn(mixed, '.', '--grep', '^good:', ...flags)).exitCode, 0)

  const { results } = await checkIn(mixed, 'bad.c', 'good.c', `${dir}/tree/one.c`, '--apart', ...flags)
  t.same(results.map(({ file, outcome }) => `${file.replace(/.*\//, '')} ${outcome}`).sort(), [
    'bad.c fail',
    'good.c pass',
    'one.c pass',
  ])
})
