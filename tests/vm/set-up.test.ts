// What a scenario needs is there before it starts, and a set-up that fails is not blamed on the module.
import path from 'node:path'
import t from 'tap'
import { executeScenario } from '../../harness/scenario/execute.js'
import { project } from '../support/cli.js'

const source = (text) =>
  `#include <linux/module.h>\n${text}\nMODULE_DESCRIPTION("a");\nMODULE_LICENSE("GPL");\n`
const dir = project(t, {
  'parts/Kbuild': 'obj-m := needy.o easy.o\n',
  'parts/needy.c': source('#include <linux/crc8.h>\nvoid *needed = crc8;'),
  'parts/easy.c': source('MODULE_SOFTDEP("pre: crc8 hid");'),
  'refuse.conf': 'install crc8 echo not today >&2; false\n',
})
const parts = path.join(dir, 'parts')
const options = { request: {}, defaults: {}, results: dir, builds: new Map() }

function run(settings, body = async () => {}) {
  const scenario = { title: 'a', file: '/a.klog', line: 1, settings }
  return executeScenario(scenario, async (vm) => (await body(vm), []), options)
}

t.test('no channel overtakes the files that were sent before it', async (t) => {
  const { failures } = await run({}, async (vm) => {
    const send = (path) =>
      vm.session.put([
        { path: '/tmp/ballast', mode: 0o644, data: Buffer.alloc(3 * 2 ** 20) },
        { path, mode: 0o644, data: Buffer.from(path) },
      ])
    await vm.exec(':')
    send('/tmp/one')
    t.equal((await vm.exec('cat /tmp/one')).stdout, '/tmp/one')
    send('/tmp/two')
    t.equal(await vm.readFile('/tmp/two'), '/tmp/two')
  })
  t.same(failures, [])
})

t.test('a command that ends beside the shell is fenced before the next action', async (t) => {
  const fences = 'dmesg -S | grep -c "kmodrig: fence"'
  const { failures } = await run({}, async (vm) => {
    await vm.sh(':')
    const beside = vm.exec(`until [ -e /tmp/go ]; do usleep 10000; done; usleep 500000; ${fences}`)
    await vm.sh(': >/tmp/go')
    const before = Number((await beside).stdout)
    await vm.note('next')
    t.ok(Number((await vm.exec(fences)).stdout) > before)
  })
  t.same(failures, [])
})

t.test("a module of the kernel's that does not load", async (t) => {
  const copy = [{ from: path.join(dir, 'refuse.conf'), to: '/etc/modprobe.d/' }]
  const message = /could not be set up: needy needs the kernel's module crc8/
  const ours = { status: 3, failures: [{ message, detail: /not today/ }] }
  const result = await run({ modules: [parts], copy }, async (vm) => {
    const { status } = await vm.run('insmod easy.ko && grep -q "^hid " /proc/modules')
    t.equal(status, 0, 'does not stop a module that can do without it')
    await vm.run('insmod needy.ko')
  })
  t.match(result, ours, 'is named at the load')
  t.match(
    await run({ modules: [path.join(parts, 'needy.c')], copy }),
    ours,
    'or at once, if every module needs it',
  )
})

t.test('a file that cannot be put in place', async (t) => {
  t.match(await run({ copy: [{ from: path.join(parts, 'Kbuild'), to: '/dev/full' }] }), {
    status: 3,
    failures: [{ message: /^the guest could not be set up/ }],
  })
  const result = await run({}, async (vm) => {
    vm.session.put([{ path: '/proc/nowhere', mode: 0o644, data: Buffer.alloc(1) }])
    await vm.exec('cat /proc/nowhere')
  })
  t.match(result, { status: 3, failures: [{ message: /could not be set up: cannot store \/proc\/nowhere/ }] })
})
