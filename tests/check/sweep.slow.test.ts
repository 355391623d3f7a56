// `kmodrig check` and `sweep()` on the debug kernel.
import path from 'node:path'
import t from 'tap'
import { buildModules } from '../../harness/kbuild/build.js'
import { resolveKernel } from '../../harness/kernel/resolve.js'
import { sweep } from '../../harness/index.js'
import { check, fixture, lineOf } from '../support/check.js'
import { project, sample } from '../support/cli.js'

const kernel = '6.12-debug'
const unwind = path.join(sample('unwind'), 'unwind.c')
const requests = fixture('requests.c')
const checkUnwind = (t, mistake) =>
  check(t, sample('unwind'), '-k', kernel, '--cycles', '2', '--param', `mistake=${mistake}`)
const outcomes = ({ subtests }) => subtests.map(({ title }) => title.replace(/^.*\//, ''))
const [recorder, label, samples] = ['kzalloc(', 'kasprintf(', 'kcalloc('].map((call) => lineOf(unwind, call))

// Failed attempts keep their logs under the working directory.
const home = process.cwd()
process.chdir(project(t))
t.teardown(() => process.chdir(home))

t.test('pcd survives the failure of each call, in each turn of its loop', async (t) => {
  const { exitCode, stdout, sweep } = await check(t, sample('pcd'), '-k', kernel)
  t.equal(exitCode, 0, stdout)
  t.match(outcomes(sweep), [
    /__register_chrdev\(\), allocation 1 of \d+: clean \(ENOMEM\)/,
    /class_create\(\), allocation 1 of \d+: clean \(ENOMEM\)/,
    ...[1, 2, 3, 4].map(
      (turn) => new RegExp(`device_create\\(\\), call ${turn} of 4, .*: clean \\(ENOMEM\\)`),
    ),
    /^\d+ of \d+ allocations$/,
  ])
})

t.test('correct unwinding passes', async (t) => {
  const { exitCode, stdout, sweep } = await checkUnwind(t, 'none')
  t.equal(exitCode, 0, stdout)
  t.same(outcomes(sweep), [
    `unwind.c:${recorder}: kzalloc(): clean (ENOMEM)`,
    `unwind.c:${label}: kasprintf(): clean (ENOMEM)`,
    `unwind.c:${samples}: kcalloc(): clean (ENOMEM)`,
  ])
})

t.test('a leak', async (t) => {
  const { exitCode, cycles, sweep } = await checkUnwind(t, 'leak')
  t.equal(exitCode, 1)
  t.match(cycles.failures, [{ kind: 'leak', file: /unwind\.c$/, line: samples, message: /512 bytes/ }])
  t.match(
    outcomes(sweep),
    [/clean/, /clean/, /clean/],
    'does not stop the sweep, which does not report it again',
  )
})

t.test('an unchecked allocation', async (t) => {
  const { exitCode, cycles, sweep } = await checkUnwind(t, 'unchecked')
  t.equal(exitCode, 1)
  t.equal(cycles.outcome, 'pass')
  t.match(outcomes(sweep), [/crashed$/, /clean/, /clean/])
  const message = new RegExp(`after a failure at .*unwind.c:${recorder}:`)
  t.match(sweep.failures, [{ kind: 'fault', fault: /kasan|oops/, file: /unwind\.c$/, line: label, message }])
})

t.test('a registration whose failure the module overlooks is one warning', async (t) => {
  const { exitCode, sweep, stdout } = await check(t, fixture('heedless.c'), '-k', kernel, '--cycles', '2')
  const line = lineOf(fixture('heedless.c'), 'proc_mkdir(')
  t.equal(exitCode, 0)
  t.same(outcomes(sweep), [
    `heedless.c:${line}: warning: proc_mkdir() can fail, and the module then loads all the same`,
  ])
  t.match(stdout, /^# \S+heedless\.c:\d+: warning: proc_mkdir/m)
})

t.test('a warning is no crash, and each attempt has a title of its own', async (t) => {
  const { sweep } = await check(t, fixture('twice.c'), '-k', kernel, '--cycles', '2')
  const line = lineOf(fixture('twice.c'), 'kzalloc(')
  t.same(
    outcomes(sweep),
    [1, 2].map((turn) => `twice.c:${line}: kzalloc(), call ${turn} of 2: warned`),
  )
})

t.test('a leak on an error path only', async (t) => {
  const { exitCode, cycles, sweep } = await checkUnwind(t, 'shortcut')
  t.equal(exitCode, 1)
  t.equal(cycles.outcome, 'pass')
  t.match(outcomes(sweep), [/clean/, /clean/, /leaked$/])
  const message = new RegExp(`after a failure at .*unwind.c:${samples}:`)
  t.match(sweep.failures, [{ kind: 'leak', file: /unwind\.c$/, line: label, message }])
})

t.test('sweep() fails the allocations of any operation, pages too', async (t) => {
  const error = await sweep(
    { kernel, modules: [requests] },
    { setUp: (vm) => vm.insmod('requests'), operation: (vm) => vm.writeParam('requests', 'copy', 'text') },
  ).catch((error) => error)
  const [copy, page] = [lineOf(requests, '/* copy */'), lineOf(requests, '/* page */')]
  t.match(error.report.attempts, [
    { outcome: 'clean', error: 'ENOMEM', frames: [{ line: copy }] },
    { outcome: 'leaked', error: 'ENOMEM', frames: [{ line: page }] },
  ])
  t.match(error.failure, { kind: 'leak', file: requests, line: copy })
})

t.test("a leak or a crash within a helper is not the module's", async (t) => {
  const { modules } = await buildModules([fixture('library.c')], await resolveKernel({ kernel }))
  const copy = [{ from: modules[0].path, to: '/tmp/library.ko' }]
  const options = { kernel, modules: [requests], copy, exhaustive: true }
  const steps = {
    setUp: (vm) => vm.sh('insmod /tmp/library.ko && insmod requests.ko'),
    operation: (vm) => vm.sh('echo 1 >/sys/module/requests/parameters/library'),
  }
  await t.rejects(sweep(options, steps), { status: 2, message: /leave library loaded/ })
  const { attempts } = await sweep(options, { ...steps, tearDown: (vm) => vm.sh('rmmod requests library') })
  t.match(attempts, [
    { outcome: 'clean' },
    { outcome: 'excused', remark: /leaked/ },
    { outcome: 'excused', remark: /fault/ },
  ])
})

t.test('a sweep that injects nothing, or cannot, says so', async (t) => {
  const steps = { operation: (vm) => vm.insmod('requests') }
  await t.rejects(sweep({ kernel, modules: [requests] }, steps), { message: /injected nothing/ })
  await t.rejects(sweep({ kernel: '6.1', modules: [requests] }, steps), { status: 2, message: /6\.12-debug/ })
})
