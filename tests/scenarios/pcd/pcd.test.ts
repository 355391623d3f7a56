// pcd, one system call at a time.
import { scenario } from 'kmodrig'

const pcd = { modules: ['../../../modules/pcd'] }

scenario('pcdev-1 cannot be opened for writing', pcd, async (t, vm) => {
  await vm.insmod('pcd')
  await t.rejects(vm.open('/dev/pcdev-1', 'w'), { code: 'EPERM' })
  await vm.rmmod('pcd')
  await vm.log.expect(`
    % insmod pcd.ko
    pcd: loaded
    pcd: pcdev-1: open refused
    % rmmod pcd
    pcd: unloaded
  `)
})

scenario("open checks each mode against each device's access, also for root", pcd, async (t, vm) => {
  const allowed = {
    'pcdev-1': ['r'],
    'pcdev-2': ['w'],
    'pcdev-3': ['r', 'w', 'rw'],
    'pcdev-4': ['r', 'w', 'rw'],
  }
  await vm.insmod('pcd')
  await vm.log.skip()
  for (const [device, modes] of Object.entries(allowed)) {
    for (const mode of ['r', 'w', 'rw'] as const) {
      const opening = vm.open(`/dev/${device}`, mode).then((file) => file.close())
      if (modes.includes(mode)) await t.resolves(opening, `${device} opens for ${mode}`)
      else await t.rejects(opening, { code: 'EPERM' }, `${device} does not open for ${mode}`)
      const lines = modes.includes(mode) ? ['opened', 'closed'] : ['open refused']
      await vm.log.expect(lines.map((line) => `pcd: ${device}: ${line}`).join('\n'))
    }
  }
})

scenario("reads and writes are cut to the device's size", pcd, async (t, vm) => {
  await vm.insmod('pcd')
  for (const [device, size] of [
    ['pcdev-1', 1024],
    ['pcdev-3', 1024],
    ['pcdev-4', 512],
  ] as const) {
    const file = await vm.open(`/dev/${device}`, 'r')
    t.equal((await file.read(10000)).length, size, device)
    t.equal((await file.read(10000 - size)).length, 0)
  }
  await vm.log.skip()

  const file = await vm.open('/dev/pcdev-2', 'w')
  t.equal(await file.write(Buffer.alloc(600)), 512)
  await t.rejects(file.write('x'), { code: 'ENOMEM' })
  await vm.log.expect(`
    pcd: pcdev-2: opened
    pcd: pcdev-2: write of 600 bytes at 0: 512 written
    pcd: pcdev-2: write of 1 bytes at 512: error -12
  `)
})

scenario('lseek moves from 0 to the size, and a refusal leaves the position', pcd, async (t, vm) => {
  await vm.insmod('pcd')
  const file = await vm.open('/dev/pcdev-4', 'rw')
  await file.write('0123456789')
  await vm.log.skip()

  t.equal(await file.lseek(512, 'set'), 512)
  t.equal(await file.lseek(-512, 'end'), 0)
  t.equal(await file.lseek(4, 'cur'), 4)
  const refused = [
    [-1, 'set'],
    [513, 'set'],
    [-5, 'cur'],
    [2n ** 63n - 1n, 'cur'],
    [1, 'end'],
    [0, 3],
  ] as const
  for (const [offset, whence] of refused) await t.rejects(file.lseek(offset, whence), { code: 'EINVAL' })
  t.equal(String(await file.read(3)), '456')
  await vm.log.expect(`
    pcd: pcdev-4: seek by 512 from start: now at 512
    pcd: pcdev-4: seek by -512 from end: now at 0
    pcd: pcdev-4: seek by 4 from current: now at 4
    pcd: pcdev-4: seek by -1 from start: refused
    pcd: pcdev-4: seek by 513 from start: refused
    pcd: pcdev-4: seek by -5 from current: refused
    pcd: pcdev-4: seek by 9223372036854775807 from current: refused
    pcd: pcdev-4: seek by 1 from end: refused
    pcd: pcdev-4: seek with whence 3: refused
    pcd: pcdev-4: read of 3 bytes at 4: 3 read
  `)
})

scenario('buffers start zeroed, are separate, and last until unload', pcd, async (t, vm) => {
  await vm.insmod('pcd')
  await vm.writeFile('/dev/pcdev-3', 'three')
  await vm.writeFile('/dev/pcdev-2', 'two')
  t.same(await vm.readBytes('/dev/pcdev-3'), Buffer.concat([Buffer.from('three')], 1024))
  t.same(await vm.readBytes('/dev/pcdev-1'), Buffer.alloc(1024))
  t.same(await vm.readBytes('/dev/pcdev-4'), Buffer.alloc(512))

  await vm.rmmod('pcd')
  await vm.insmod('pcd')
  t.same(await vm.readBytes('/dev/pcdev-3'), Buffer.alloc(1024))
})

scenario(
  'concurrent writers never mix their data',
  { ...pcd, cpus: 2, programs: ['writers.c'] },
  async (t, vm) => {
    await vm.insmod('pcd')
    await vm.printk.setConsoleLevel(1)
    t.equal(await vm.sh('writers /dev/pcdev-3'), '0 of 600 reads were torn')
    const writes = (await vm.log.take()).filter((line) => line.includes('write of'))
    t.same(writes, Array(600).fill('pcd: pcdev-3: write of 1024 bytes at 0: 1024 written'))
  },
)

scenario(
  'a bad buffer gives EFAULT, and the log says so',
  { ...pcd, programs: ['bad_buffer.c'] },
  async (t, vm) => {
    await vm.insmod('pcd')
    await vm.log.skip()
    t.equal(await vm.sh('bad_buffer /dev/pcdev-3'), 'read: Bad address\nwrite: Bad address')
    await vm.log.expect(`
    % bad_buffer /dev/pcdev-3
    pcd: pcdev-3: opened
    pcd: pcdev-3: read of 8 bytes at 0: error -14
    pcd: pcdev-3: write of 8 bytes at 0: error -14
    pcd: pcdev-3: closed
  `)
  },
)
