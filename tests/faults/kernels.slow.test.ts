import t from 'tap'
import { project } from '../support/cli.js'
import {
  checkHang,
  checkReports,
  crashes,
  hanging,
  runProject,
  stockOnly,
  triggered,
} from '../support/faults.js'
import { testWatchdogs } from '../support/watchdogs.js'
import { wideOnly } from '../support/wide.js'

for (const kernel of ['6.1', ...wideOnly('6.12', '6.12-debug')]) testWatchdogs(t, kernel)

t.test('the reports of 6.12', async (t) => {
  const kfence = triggered('misuse', 'guarded', 'kfence', 'guarded_use_after_free', /KFENCE: use-after-free/)
  kfence.command = `echo 1 > /sys/module/kfence/parameters/sample_interval; ${kfence.command}`
  await checkReports(t, [...wideOnly(...crashes, ...stockOnly), kfence], ['--kernel', '6.12'])
})

t.test('a CPU that spins is found, also where it is the second of two', async (t) => {
  const hangs = [
    ['spin', 1],
    ['spin', 2],
    ['irqs-off', 2],
  ]
  const scenarios = hangs.map((hang) => hanging(...hang)).join('')
  const dir = project(t, { 'hangs.test.ts': `import { scenario } from 'kmodrig'\n${scenarios}` })
  const { results } = await runProject(dir)
  for (const hang of hangs) checkHang(t, results, ...hang)
})

t.test('an expected fault is waited for, and fails the scenario if it never comes', async (t) => {
  const { exitCode, list } = await runProject(project(t, { 'absent.klog': '@fault oops\n% true\n' }))
  t.equal(exitCode, 1)
  t.has(list[0].failures, [{ kind: 'fault', message: 'the expected fault (oops) did not happen' }])
})
