// Looking into a driver through debugfs and device coredumps.
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { scenario } from 'kmodrig'

const knobs = { modules: ['../../../modules/knobs'], requires: ['CONFIG_DEBUG_FS'] }
const blackbox = { modules: ['../../../modules/blackbox'], requires: ['CONFIG_DEV_COREDUMP'] }

scenario('debugfs values are read and written, and go with their module', knobs, async (t, vm) => {
  await vm.insmod('knobs')
  t.same(await vm.debugfs.list('knobs'), ['double_speed', 'enabled', 'mask', 'revision', 'speed'])
  t.equal(await vm.debugfs.readNumber('knobs/speed'), 50)
  t.equal(await vm.debugfs.readBoolean('knobs/enabled'), false)
  t.equal(await vm.debugfs.readBigInt('knobs/mask'), 0xff00000000000001n)
  await t.rejects(vm.debugfs.readNumber('knobs/mask'), /fits 53 bits/)
  await t.rejects(vm.debugfs.readNumber('knobs/enabled'), /expected a whole number in .*, got "N"/)

  await vm.debugfs.write('knobs/enabled', true)
  await vm.debugfs.write('knobs/mask', '0x10')
  await vm.debugfs.write('knobs/double_speed', 14)
  t.equal(await vm.debugfs.read('knobs/speed'), '7')
  await t.rejects(vm.debugfs.write('knobs/double_speed', 15), { code: 'EINVAL' })
  await t.rejects(vm.debugfs.write('knobs/revision', 4), { code: 'EACCES' }, 'read only, even to root')

  await vm.rmmod('knobs')
  t.equal(await vm.debugfs.exists('knobs'), false)
  await vm.log.expect(`
    % insmod knobs.ko
    % echo Y > /sys/kernel/debug/knobs/enabled
    ...
    % rmmod knobs
    knobs: speed 7, mask 0x10, enabled
  `)
})

scenario('a debugfs file that is open when it is removed gives EIO', knobs, async (t, vm) => {
  await vm.insmod('knobs')
  const file = await vm.open('/sys/kernel/debug/knobs/speed')
  await vm.rmmod('knobs')
  await t.rejects(file.read(10), { code: 'EIO' })
})

scenario('a device coredump is fetched to the host, and held until dismissed', blackbox, async (t, vm) => {
  const directory = fs.mkdtempSync(path.join(os.tmpdir(), 'kmodrig-test-'))
  t.teardown(() => fs.rmSync(directory, { recursive: true }))
  const crash = (first) => vm.echo(first, '/sys/devices/blackbox/crash')
  const memory = (first) => Buffer.from(Array.from({ length: 10000 }, (_, index) => (first + index) % 256))

  await vm.insmod('blackbox')
  t.same(await vm.coredumps.list(), [])
  await crash(7)
  await crash(8)
  const dump = await vm.coredumps.wait()
  t.same(await vm.coredumps.list(), [{ name: 'devcd1', device: '/sys/devices/blackbox' }])
  const file = await vm.coredumps.fetch(dump, directory)
  t.ok(fs.readFileSync(file).equals(memory(7)), 'the first dump is kept, and the second dropped')

  await vm.coredumps.dismiss(dump)
  t.same(await vm.coredumps.list(), [])
  await vm.log.expect(`
    % insmod blackbox.ko
    % echo 7 > /sys/devices/blackbox/crash
    <3> {{ ?}}blackbox: firmware crashed, dumping 10000 bytes
    % echo 8 > /sys/devices/blackbox/crash
    <3> {{ ?}}blackbox: firmware crashed, dumping 10000 bytes
    % cat /sys/class/devcoredump/devcd1/data
    % echo 1 > /sys/class/devcoredump/devcd1/data
  `)
  await crash(9)
  t.ok((await vm.coredumps.read(await vm.coredumps.wait())).equals(memory(9)), 'the device can dump again')
})
