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
