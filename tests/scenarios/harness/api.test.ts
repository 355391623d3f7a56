// What the guest API promises.
import fs from 'node:fs'
import path from 'node:path'
import { O, scenario } from 'kmodrig'
import { project } from '../../support/cli.js'

const chatter = { modules: ['../../fixtures/chatter.c'] }

scenario('commands give their output and status', async (t, vm) => {
  t.same(await vm.run('echo out; echo err >&2; (exit 3)'), { output: 'out\nerr\n', status: 3 })
  t.same(await vm.exec('echo out; echo err >&2; exit 3'), { stdout: 'out\n', stderr: 'err\n', status: 3 })
  t.equal((await vm.exec('kill -9 $$')).status, 137)
  await t.rejects(vm.sh('echo why; false'), { message: '`echo why; false` exited with status 1\nwhy' })
  t.same(await Promise.all([vm.sh('sleep 0.1; echo one'), vm.sh('echo two')]), ['one', 'two'])

  await vm.sh('(sleep 0.2; touch /tmp/done) &')
  t.equal(await vm.waitUntil('the file is there', () => vm.exists('/tmp/done')), true)
  await t.rejects(
    vm.waitUntil('pigs fly', () => false, { timeout: 0.1 }),
    /0.1 s of waiting until pigs fly/,
  )
})

scenario('exec has the status of a command that ends before the host has seen it start', async (t, vm) => {
  // While the host stands still, the start, the status and the close pile up into one read.
  await vm.exec(':')
  const stall = setInterval(() => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 500), 0)
  t.equal((await vm.exec('exit 3').finally(() => clearInterval(stall))).status, 3)
})

scenario('a load that fails gives its errno', chatter, async (t, vm) => {
  await vm.sh('cd /tmp')
  await vm.insmodFails('chatter', 'EINVAL', { fail: 22 })
  await vm.insmodFails('chatter', 'EREMOTEIO', { fail: 121 })
  await vm.insmodFails('chatter', 'EPROBE_DEFER', { fail: 517 })
  await t.rejects(vm.modprobe('chatter', { fail: 19 }), { code: 'ENODEV' })
  await t.rejects(vm.insmodFails('chatter', 'EIO', { fail: 12 }), /with ENOMEM, not with EIO/)
  await t.rejects(vm.insmodFails('chattr', 'ENOENT'), /not among this scenario's modules \(chatter\)/)
  await t.rejects(vm.insmodFails('chatter', 'EIO'), /loaded, but should have failed/)
  await vm.insmodFails('chatter', 'EEXIST')
})

scenario('parameters and paths stay data', chatter, async (t, vm) => {
  const hostile = "a b; touch /tmp/owned $(touch /tmp/owned) `touch /tmp/owned` it's *"
  await vm.insmod('chatter', { word: hostile })
  t.equal(await vm.readParam('chatter', 'word'), hostile)
  await t.rejects(vm.insmod('chatter', { word: 'a" fail="5' }), /cannot take the double quote/)

  const name = '-rf $(touch owned); "it\'s"'
  const dir = project(t, { [name]: 'content' })
  await vm.copyIn(path.join(dir, name), '/tmp')
  t.same(await vm.listDirectory('/tmp'), [name])
  t.equal(fs.readFileSync(await vm.copyOut(`/tmp/${name}`, `${dir}/out`), 'utf8'), 'content')
  t.same(await vm.listDirectory('/root'), ['chatter.ko'])
})

scenario('system calls give exact results', async (t, vm) => {
  const bytes = Buffer.from(Array.from({ length: 300_000 }, (_, index) => index % 251))
  await vm.writeFile('/tmp/bytes', bytes)
  t.ok((await vm.readBytes('/tmp/bytes')).equals(bytes))
  await t.rejects(vm.writeFile('/dev/missing', 'x'), { code: 'ENOENT' })
  await t.rejects(vm.echo('x', '/dev/full'), { code: 'ENOSPC' })

  await vm.sh('mkfifo /tmp/fifo')
  const [blocking, polling] = [
    await vm.open('/tmp/fifo', 'rw'),
    await vm.open('/tmp/fifo', O.RDWR | O.NONBLOCK),
  ]
  await t.rejects(polling.read(1), { code: 'EAGAIN' })
  await t.rejects(polling.lseek(0), { code: 'ESPIPE' })
  await t.rejects(polling.ioctl(0xdead), { code: 'ENOTTY' })
  const reading = blocking.read(2)
  t.equal(await polling.write('hello'), 5, 'a write goes through while a read blocks')
  t.equal(String(await reading), 'he')
  const FIONREAD = 0x541b
  t.equal((await polling.ioctl(FIONREAD, Buffer.alloc(4))).buffer.readInt32LE(), 3)
})

scenario('copies carry what was asked for, and nothing from or to elsewhere', async (t, vm) => {
  const dir = project(t, {
    secret: 'not sent',
    'tree/deep/file': 'deep',
    'tree/link': { link: '../secret' },
    'trap/tree': { link: '..' },
  })
  await vm.copyIn(`${dir}/tree`, '/data/tree')
  t.equal(await vm.readFile('/data/tree/deep/file'), 'deep')
  await t.rejects(vm.readFile('/data/tree/link'), { code: 'ENOENT' })
  t.equal(await vm.exists(dir), false)

  await vm.sh('cd /data/tree; ln -sf /etc/shells link; ln deep/file hard')
  const fetched = await vm.copyOut('/data/tree', `${dir}/out`)
  t.equal(fs.readFileSync(`${fetched}/hard`, 'utf8'), 'deep')
  t.ok(fs.lstatSync(`${fetched}/link`).isFile(), "a link comes as the guest's file")
  t.match(fs.readFileSync(await vm.copyOut('/proc/version', `${dir}/out`), 'utf8'), vm.kernel.release)
  await t.rejects(vm.copyOut('/data/tree', `${dir}/trap`), /could land outside/)

  // A guest whose tar names a file above the target.
  await vm.sh(`cd /tmp; mkdir -p in/aa; touch in/aa/escaped; tar cf evil.tar in/aa/escaped`)
  const archive = await vm.readBytes('/tmp/evil.tar')
  archive.write('../..')
  archive.fill(' ', 148, 156)
  archive.write(
    `${archive
      .subarray(0, 512)
      .reduce((sum, byte) => sum + byte, 0)
      .toString(8)
      .padStart(6, '0')}\0`,
    148,
  )
  await vm.writeFile('/tmp/evil.tar', archive)
  await vm.writeFile('/usr/local/bin/tar', '#!/bin/sh\ncat /tmp/evil.tar\n')
  await vm.sh('chmod +x /usr/local/bin/tar')
  await t.rejects(vm.copyOut('/tmp/in', `${dir}/a/b`), /could land outside/)
  t.same(fs.readdirSync(dir).sort(), ['a', 'out', 'secret', 'trap', 'tree'])
})

scenario('the log comes as typed records', chatter, async (t, vm) => {
  await vm.insmod('chatter')
  await vm.writeParam('chatter', 'say', 'two\nlines')
  await vm.echo('<12>from user space', '/dev/kmsg')
  t.match((await vm.log.records()).slice(-2), [
    { level: 6, facility: 0, text: 'chatter: two\nlines', seq: Number, time: Number },
    { level: 4, facility: 1, text: 'from user space' },
  ])
  await t.rejects(vm.log.waitFor('never', { timeout: 'soon' }), /must be a number/)
  await vm.writeParam('chatter', 'late', 200)
  t.equal((await vm.log.waitFor(/late$/)).text, 'chatter: late')
})

scenario(
  'a flood of 100,000 records in one command arrives whole',
  { ...chatter, timeout: 300 },
  async (t, vm) => {
    await vm.insmod('chatter')
    await vm.log.skip()
    await vm.sh('echo 100000 > /sys/module/chatter/parameters/flood')
    const lines = await vm.log.take()
    t.equal(lines.length, 100_000)
    t.ok(lines.every((line, index) => line === `chatter: record ${index}`))
  },
)
