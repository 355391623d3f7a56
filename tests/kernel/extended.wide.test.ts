// The debug kernel gains what a scenario needs, with no fragment.
import t from 'tap'
import { kmodrigTest, project, root } from '../support/cli.js'
import { source } from '../support/projects.js'

const DEBUG = ['--kernel', '6.12-debug']

t.setTimeout(0)
t.test('file systems on a loop device, V4L2, USB, wireless and frame buffers', async (t) => {
  const dir = project(t, {
    'a.klog': `@module ${root}/tests/fixtures/kernels/subsystems.c\n@intree loop vfat\n@ignore .*\n% insmod subsystems.ko
% modprobe -a loop vfat && truncate -s 8M image && mkdosfs image >/dev/null && mount -o loop -t vfat image /mnt
% echo kept > /mnt/file; cat /mnt/file\n> kept\n% ls -d /sys/class/graphics /sys/class/video4linux /sys/class/ieee80211 >/dev/null\n`,
  })
  const { list, all } = await kmodrigTest(dir, DEBUG)
  t.match(list, [{ outcome: 'pass' }], 'it passes', { all })
  t.notMatch(
    (await kmodrigTest(dir, DEBUG)).all,
    /lacks|building/,
    'and the next run has nothing to find or build',
  )
})

t.test('an option that cannot be had is named, and a mistake builds nothing', async (t) => {
  const dir = project(t, {
    'typo.c': source('""', 'void *f(void); void *f(void) { return kmaloc(1); }'),
    'a.klog': '=== typo\n@module typo.c\n% true\n=== elsewhere\n@intree i2c-omap\n% true\n',
  })
  const { results, all } = await kmodrigTest(dir, DEBUG)
  t.match(results.typo.failures, [{ kind: 'build', detail: /kmaloc/ }])
  t.match(all, /probably lacks CONFIG_I2C_OMAP/)
  t.notMatch(all, 'building kernel')
})
