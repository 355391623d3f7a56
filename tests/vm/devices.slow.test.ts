// Guests with `@qemu` settings.
import fs from 'node:fs'
import t from 'tap'
import { kmodrigTest, project } from '../support/cli.js'
import { wideOnly } from '../support/wide.js'

t.test('a guest with a device of its own has it', async (t) => {
  const text = '@qemu -device edu\n% cat /sys/bus/pci/devices/*/device | grep 11e8\n> 0x11e8\n'
  const dir = project(t, { 'a.klog': text })
  const { exitCode, list, all } = await kmodrigTest(dir, ['--kernel', '6.1', ...wideOnly('--kernel', '6.12')])
  t.equal(exitCode, 0, all)
  t.match(list, [{ outcome: 'pass' }, ...wideOnly({ outcome: 'pass' })])
})

t.test('a file for QEMU lies beside the transcript, or else in the working directory', async (t) => {
  const reads = (name, text) =>
    `=== ${name}\n@qemu -fw_cfg name=opt/x,file=${name}\n% modprobe qemu_fw_cfg; cat /sys/firmware/qemu_fw_cfg/by_name/opt/x/raw\n> ${text}\n`
  const dir = project(t, {
    'sub/a.klog': `@intree qemu_fw_cfg\n${reads('both', 'beside')}${reads('outer', 'outer')}`,
    'sub/both': 'beside',
    both: 'outer',
    outer: 'outer',
  })
  const { exitCode, all } = await kmodrigTest(dir)
  t.equal(exitCode, 0, all)
})

// Forks of a snapshot share the time of its boot.
const BOOT_TIME = '% grep btime /proc/stat > /dev/kmsg\nbtime {{\\d+}}\n'
const boots = (list) =>
  new Set(list.map(({ log }) => log.find(({ text }) => text.startsWith('btime')).text)).size

t.test(
  'a device that survives a snapshot gets one, and what is written to its disk goes no further',
  async (t) => {
    const use =
      '% modprobe virtio_blk; head -c 5 /dev/vda\n> fresh\n% printf dirty | dd of=/dev/vda conv=fsync 2>/dev/null\n...\n'
    const scenario = (title) => `=== ${title}\n${BOOT_TIME}${use.replace('> fresh\n', '> fresh\n...\n')}`
    const disk = 'fresh'.padEnd(4096)
    const text = `@intree virtio_blk\n@qemu -drive file=disk,format=raw,if=virtio\n${['a', 'b', 'c'].map(scenario).join('')}`
    const dir = project(t, { disk, 'a.klog': text })
    const { exitCode, all, list } = await kmodrigTest(dir)
    t.equal(exitCode, 0, all)
    t.equal(boots(list), 1)
    t.equal(fs.readFileSync(`${dir}/disk`, 'utf8'), disk)

    fs.writeFileSync(`${dir}/a.klog`, text.replace('if=virtio', '$&,snapshot=off'))
    const kept = await kmodrigTest(dir, ['--grep', 'a|b', '--jobs', '2'])
    t.same(
      kept.list.map(({ status }) => status),
      [0, 1],
      'the guests take turns, and the second finds it dirty',
    )
    t.match(fs.readFileSync(`${dir}/disk`, 'utf8'), /^dirty/, 'unless it is asked to')
  },
)

t.test('edu, of which QEMU saves nothing, gets one too, and works', async (t) => {
  const identify =
    '% devmem $(head -c 18 $(dirname $(grep -l 0x11e8 /sys/bus/pci/devices/*/device))/resource)\n> 0x010000ED\n'
  const dir = project(t, {
    'a.klog': `@qemu -device edu\n=== a\n${BOOT_TIME}${identify}=== b\n${BOOT_TIME}${identify}`,
  })
  const { exitCode, all, list } = await kmodrigTest(dir, ['--jobs', '1'])
  t.equal(exitCode, 0, all)
  t.equal(boots(list), 1)
})

t.test('a device that does not survive one is booted cold', async (t) => {
  const dir = project(t, { 'a.klog': `@device pci nvme\n=== a\n${BOOT_TIME}=== b\n${BOOT_TIME}` })
  const { exitCode, all, list } = await kmodrigTest(dir, ['--jobs', '1'])
  t.equal(exitCode, 0, all)
  t.equal(boots(list), 2)
})
