// What a scenario may and may not do about a fault.
import t from 'tap'
import { changes, project } from '../support/cli.js'
import { checkHang, faults, hanging, marked, runProject } from '../support/faults.js'

t.test('@fault allows what it names and no more', async (t) => {
  const dir = project(t, {
    'expected.klog': `@module ${faults}
=== absent
@fault oops
@fault panic
% insmod crash.ko; echo panic > /proc/crash
crash: panic
=== another kind
@fault oops
% insmod crash.ko; echo warning > /proc/crash
...
=== once too often
@fault warning
% insmod crash.ko; echo warning > /proc/crash; echo warning > /proc/crash
...
=== a wrong line before a panic
@fault panic
% insmod crash.ko; echo panic > /proc/crash
crash: all is well
`,
    'twice.klog': `@module ${faults}
@fault warning
=== once for the file and once for the scenario
@fault warning
% insmod crash.ko; echo warning > /proc/crash; echo warning > /proc/crash
...
`,
  })
  const { results } = await runProject(dir)
  t.match(results.absent.failures, [{ kind: 'fault', message: 'the expected fault (oops) did not happen' }])
  t.has(results['another kind'].failures, [{ fault: 'warning', line: 9 }])
  t.has(results['once too often'].failures, [{ fault: 'warning', line: 13 }])
  t.same(changes(results['a wrong line before a panic'].failures[0].diff), [
    '-crash: all is well',
    '+crash: panic',
  ])
  t.equal(results['once for the file and once for the scenario'].outcome, 'pass')
})

t.test('TypeScript cannot catch a fault or a hang away, and the next scenario is untouched', async (t) => {
  const dir = project(t, {
    'faults.test.ts': `import { scenario } from 'kmodrig'
    const modules = ['${faults}']
    scenario('caught', { modules, ignore: [/.*/] }, async (t, vm) => {
      await vm.insmod('crash')
      await t.rejects(vm.echo('warning', '/proc/crash').then(() => vm.log.expect('...')))
    })
    scenario('never looked at', { modules }, async (t, vm) => {
      await vm.insmod('crash')
      await vm.writeFile('/proc/crash', 'warning').catch(() => {})
    })
    ${hanging('sleep')}
    ${hanging('irqs-off')}
    scenario('next', { modules, faults: ['warning'] }, async (t, vm) => {
      t.equal(await vm.sh('cat /proc/sys/kernel/tainted'), '0')
      await vm.insmod('crash')
      await vm.echo('warning', '/proc/crash')
      t.has(await vm.log.faults(), [{ fault: 'warning', frames: [{ function: 'crash_warning' }] }])
    })`,
  })
  const { exitCode, results } = await runProject(dir)
  t.equal(exitCode, 1)
  const warning = { kind: 'fault', fault: 'warning', frames: [marked('crash.c', 'warning')] }
  t.has(results.caught, { outcome: 'fail', failures: [warning] })
  t.has(results['never looked at'], { outcome: 'fail', failures: [warning] })
  checkHang(t, results, 'sleep')
  checkHang(t, results, 'irqs-off')
  t.same(results.next.failures, [])
})
