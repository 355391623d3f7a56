import t from 'tap'
import { boot } from 'kmodrig'
import { project } from '../support/cli.js'
import {
  checkHang,
  checkReports,
  crashes,
  faults,
  hanging,
  marked,
  runProject,
  stockOnly,
  triggered,
} from '../support/faults.js'

// Each stall outlasts its watchdog's shortest threshold.
const watchdogs = [
  { kind: 'hung-task', name: 'sleep', seconds: 4, limit: [1, '/proc/sys/kernel/hung_task_timeout_secs'] },
  { kind: 'lockup', name: 'spin', seconds: 4, limit: [1, '/proc/sys/kernel/watchdog_thresh'] },
  {
    kind: 'rcu-stall',
    name: 'rcu',
    // With lockdep the kernel adds 5 s to the threshold.
    seconds: 12,
    limit: [3, '/sys/module/rcupdate/parameters/rcu_cpu_stall_timeout'],
    cpus: 2,
  },
]

for (const kernel of ['6.1', '6.12', '6.12-debug']) {
  for (const { kind, name, seconds, limit, cpus } of watchdogs) {
    t.test(`${kind} on ${kernel}`, async (t) => {
      const vm = await boot({ kernel, modules: [faults], faults: [kind], cpus, timeout: 60 })
      t.teardown(() => vm.close())
      await vm.insmod('stall', { seconds })
      await vm.echo(...limit)
      await vm.sh(`echo ${name} > /proc/stall`)
      t.same(await vm.log.take(), [`stall: ${name}`, 'stall: survived'], 'no line of the report is left over')
      // So short a threshold can also catch a guest that the host kept waiting, with no frame of ours.
      const report = (await vm.log.faults()).find(({ frames }) => frames.length > 0)
      t.has(report, { fault: kind, frames: [marked('stall.c', name)] })
    })
  }
}

t.test('the reports of 6.12', async (t) => {
  const kfence = triggered('misuse', 'guarded', 'kfence', 'guarded_use_after_free', /KFENCE: use-after-free/)
  kfence.command = `echo 1 > /sys/module/kfence/parameters/sample_interval; ${kfence.command}`
  await checkReports(t, [...crashes, ...stockOnly, kfence], ['--kernel', '6.12'])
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
