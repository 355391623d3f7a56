// `@qemu` means a cold boot, which costs as much as ten scenarios.
import t from 'tap'
import { kmodrigTest, project } from '../support/cli.js'

t.test('a guest with a device of its own has it', async (t) => {
  const text = '@qemu -device edu\n% cat /sys/bus/pci/devices/*/device | grep 11e8\n> 0x11e8\n'
  const dir = project(t, { 'a.klog': text })
  const { exitCode, list, all } = await kmodrigTest(dir, ['--kernel', '6.1', '--kernel', '6.12'])
  t.equal(exitCode, 0, all)
  t.match(list, [{ outcome: 'pass' }, { outcome: 'pass' }])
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
