// After a rewind, RAM and devices are the snapshot's, whatever the scenario did.
import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { openChannel } from '../../harness/vm/ssh.js'
import { project, root, sample } from '../support/cli.js'
import { release, rewindable } from '../support/rewinding.js'
import { WIDE, wideOnly, wideTest } from '../support/wide.js'

const scenarios = {
  'loads a module': [[sample('pcd')], [], (vm) => vm.sh('insmod pcd.ko; echo text > /dev/pcdev-3')],
  'patches every function for ftrace': [
    [],
    [],
    (vm) => vm.sh('cd /sys/kernel/tracing; echo 64 > buffer_size_kb; echo function > current_tracer'),
  ],
  'applies a livepatch': [
    [sample('shop'), sample('shop-open')],
    [],
    async (vm) => {
      await vm.insmod('shop')
      await vm.livepatch.load('shop-open')
    },
  ],
  oopses: [[sample('faults')], ['oops'], (vm) => vm.run('insmod crash.ko; echo oops > /proc/crash')],
  'floods the log': [
    [`${root}/tests/fixtures/chatter.c`],
    [],
    (vm) => vm.sh('insmod chatter.ko flood=30000'),
  ],
  'leaves processes running': [
    [],
    [],
    (vm) => vm.sh('while :; do echo busy; done & while :; do /bin/true; done &'),
  ],
  'leaves data unread, both ways': [
    [],
    [],
    async (vm) => {
      const { ssh } = vm.session.machine
      await openChannel(ssh, 'cat /dev/zero')
      ;(await openChannel(ssh, 'sleep 1000')).write(Buffer.alloc(2 ** 22))
      await vm.sh('sleep 1')
    },
  ],
  'is paused with the port full': [
    [],
    [],
    async (vm, qemu) => {
      await openChannel(vm.session.machine.ssh, 'sleep 0.3; cat /dev/zero')
      await release(vm)
      qemu.port.pause()
      await sleep(2000)
      await qemu.qmp.execute('stop')
      qemu.port.resume()
    },
  ],
}

// Each kind of machine tries these. The first machine tries all, as do the others in the wide suite.
const EVERYWHERE = ['loads a module', 'leaves processes running']

for (const [name, request, options] of [
  ['x86-64', { kernel: '6.1' }],
  ['x86-64 with two CPUs', { kernel: WIDE ? '6.12' : '6.1' }, { cpus: 2 }],
  ...wideOnly(['arm64 with two CPUs', { arch: 'arm64' }, { cpus: 2 }]),
]) {
  t.test(name, async (t) => {
    const run = await rewindable(t, request, options)
    for (const [what, scenario] of Object.entries(scenarios)) {
      if (options && !WIDE && !EVERYWHERE.includes(what)) continue
      // That kernel has no livepatch.
      if (request.arch && what.includes('livepatch')) continue
      const { before, after } = await run(...scenario)
      t.ok(before.pages > 0 && before.devices.length > 0, `a scenario that ${what} changes the guest`)
      t.same(after, { pages: 0, devices: [] }, 'and the rewind undoes that')
    }
  })
}

wideTest('an arm64 QEMU survives rewinds with the port full, time after time', async (t) => {
  const run = await rewindable(t, { arch: 'arm64' }, { cpus: 2 })
  for (let round = 0; round < 5; round++)
    t.same((await run(...scenarios['is paused with the port full'])).after, { pages: 0, devices: [] })
})

t.test('two modules at one address each run their own code', async (t) => {
  const text = (number) => `#include <linux/module.h>
    static int __init start(void) { return 0; }
    static int get(char *to, const struct kernel_param *kp) { return sprintf(to, "%d at %px", ${number}, get); }
    module_init(start);
    module_param_call(answer, NULL, get, NULL, 0444);
    MODULE_LICENSE("GPL");\n`
  const dir = project(t, { '1111/m.c': text(1111), '2222/m.c': text(2222) })
  const run = await rewindable(t, {})
  const places = new Set()
  for (const number of ['1111', '2222', '1111', '2222']) {
    await run([`${dir}/${number}/m.c`], [], async (vm) => {
      await vm.insmod('m')
      const [answer, place] = (await vm.readParam('m', 'answer')).split(' at ')
      t.equal(answer, number)
      places.add(place)
    })
  }
  t.equal(places.size, 1)
})

t.test('the clock goes back too', async (t) => {
  const run = await rewindable(t, {})
  const uptime = async (vm) => parseFloat(await vm.readFile('/proc/uptime'))
  let [late, next] = []
  await run([], [], async (vm) => (late = await vm.sh('sleep 5').then(() => uptime(vm))))
  await run([], [], async (vm) => (next = await uptime(vm)))
  t.ok(next < late, `${next} s after the rewind, ${late} s before it`)
})
