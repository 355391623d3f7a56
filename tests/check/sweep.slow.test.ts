// The sweep of a load's error paths, on the default kernel.
import path from 'node:path'
import t from 'tap'
import { sweep } from '../../harness/index.js'
import { check, checkWhole, fixture, lineOf } from '../support/check.js'
import { project, sample } from '../support/cli.js'

const unwind = path.join(sample('unwind'), 'unwind.c')
const requests = fixture('requests.c')
const checkUnwind = (t, mistake) =>
  check(t, sample('unwind'), '--cycles', '2', '--param', `mistake=${mistake}`)
const outcomes = ({ subtests }) =>
  subtests
    .filter(({ title }) => !/^(coverage|code that)/.test(title))
    .map(({ title }) => title.replace(/^.*\//, ''))
const [recorder, label, samples] = ['kzalloc(', 'kasprintf(', 'kcalloc('].map((call) => lineOf(unwind, call))

// Failed attempts keep their logs under the working directory.
const home = process.cwd()
process.chdir(project(t))
t.teardown(() => process.chdir(home))

t.test('pcd survives the failure of each call, in each turn of its loop', async (t) => {
  const { exitCode, stdout, sweep } = await checkWhole(project(t), sample('pcd'))
  t.equal(exitCode, 0, stdout)
  t.match(stdout, /^# coverage: 100% of the blocks ran/m)
  t.match(outcomes(sweep), [
    /__register_chrdev\(\): clean \(EBUSY\)/,
    /class_create\(\): clean \(ENOMEM\)/,
    ...[1, 2, 3, 4].map((turn) => new RegExp(`device_create\\(\\), call ${turn} of 4: clean \\(ENOMEM\\)`)),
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
  t.match(sweep.failures, [{ kind: 'fault', fault: 'oops', file: /unwind\.c$/, line: label, message }])
})

t.test('a registration whose failure the module overlooks is one warning', async (t) => {
  const { exitCode, sweep, stdout } = await check(t, fixture('heedless.c'), '--cycles', '2')
  const line = lineOf(fixture('heedless.c'), 'proc_mkdir(')
  t.equal(exitCode, 0)
  t.same(outcomes(sweep), [
    `heedless.c:${line}: warning: proc_mkdir() can fail, and the module then loads all the same`,
  ])
  t.match(stdout, /^# \S+heedless\.c:\d+: warning: proc_mkdir/m)
})

t.test('a warning is no crash, and each attempt has a title of its own', async (t) => {
  const { sweep } = await check(t, fixture('twice.c'), '--cycles', '2')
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

t.test('what a helper keeps from its latest call is no leak of an error path', async (t) => {
  const { exitCode, sweep, all } = await check(t, fixture('labelled.c'))
  t.equal(exitCode, 0, 'exit status', { all })
  t.match(outcomes(sweep)[0], /kmalloc\(\): clean \(went on all the same\)$/)
})

t.test('sweep() fails the calls of any operation, and says so where there is none', async (t) => {
  const steps = {
    setUp: (vm) => vm.insmod('requests'),
    operation: (vm) => vm.writeParam('requests', 'copy', 'text'),
  }
  const error = await sweep({ modules: [requests] }, steps).catch((error) => error)
  const [copy, page] = [lineOf(requests, '/* copy */'), lineOf(requests, '/* page */')]
  t.match(error.report.attempts, [
    { outcome: 'clean', error: 'ENOMEM', frames: [{ line: copy }] },
    { outcome: 'leaked', error: 'ENOMEM', frames: [{ line: page }] },
  ])
  await t.rejects(sweep({ modules: [requests] }, { operation: steps.setUp }), { message: /injected nothing/ })
})
