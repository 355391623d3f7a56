import { boot } from 'kmodrig'
import { faults, marked } from './faults.js'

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

/** Declares a test for each of the kernel's watchdogs. */
export function testWatchdogs(t, kernel) {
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
