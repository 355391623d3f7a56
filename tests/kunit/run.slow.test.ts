import fs from 'node:fs'
import path from 'node:path'
import { execa } from 'execa'
import t from 'tap'
import { boot } from 'kmodrig'
import { changes, cleanEnv, project, root } from '../support/cli.js'
import { marked, PATIENT, runProject } from '../support/faults.js'

const kernel = '6.12-debug'
const source = path.join(root, 'tests/fixtures/kunit/broken_test.c')
const at = (name) => ({ file: source, line: marked(source, name).line })
const kunitFailures = ({ failures }) => failures.filter(({ message }) => message.startsWith('KUnit: '))
const outcomes = ({ subtests }) => subtests.map(({ title, outcome }) => `${title}: ${outcome}`)

t.test('a case that fails, crashes or never ends fails the scenario at its line', async (t) => {
  const loads = ['well', 'log', 'fail', 'crash', 'panic'].map(
    (how) => `=== ${how}\n% insmod broken_test.ko how=${how}\n`,
  )
  const dir = project(t, {
    'kunit.klog': `@module ${source}\n${loads.join('')}`,
    'hang.test.ts': `import { scenario } from 'kmodrig'
    scenario('hang', { modules: ['${source}'] }, async (t, vm) => {
      await vm.sh('insmod broken_test.ko how=hang &')
      await vm.waitUntil('the first case is over', async () => (await vm.kunit.results())[0]?.subtests?.length === 2)
      await vm.run('wait', { timeout: 3 })
    })`,
  })
  const { exitCode, results, stdout } = await runProject(dir, ['--kernel', kernel, ...PATIENT])
  t.equal(exitCode, 1)
  t.same(results.well.failures, [])
  t.same(outcomes(results.well), ['broken: pass', 'later: pass'])
  t.same(changes(results.log.failures[0].diff), ['+<6> broken_test: a line of the code under test'])

  t.match(results.fail.failures, [
    { message: 'KUnit: broken > first failed', detail: /== 2 [^]*not ok 9 is only text/, ...at('fail') },
    { message: 'KUnit: broken > third > param-1 failed', ...at('parameter') },
    { message: 'KUnit: later failed', detail: 'failed to initialize (-5)' },
  ])
  t.equal(results.fail.failures.length, 3)
  t.match(stdout, /^ {12}not ok 2 - param-1$/m, 'TAP nests them')

  t.equal(results.crash.failures[0].kind, 'fault')
  t.has(kunitFailures(results.crash), [{ message: 'KUnit: broken > second failed', ...at('crash') }])
  t.same(outcomes(results.crash.subtests[0]), ['first: pass', 'second: fail', 'third: pass'])
  for (const how of ['panic', 'hang'])
    t.has(kunitFailures(results[how]), [{ message: 'KUnit: broken > case 2 of 3 failed', ...at(how) }], how)
})

t.test('suites that the kernel leaves out in silence are no pass', async (t) => {
  const dir = project(t, {
    'kunit.klog': `@module ${source}
=== none\n@cmdline kunit.filter_glob=nothing\n% insmod broken_test.ko
=== skipped\n@cmdline kunit.filter=module=nothing kunit.filter_action=skip\n% insmod broken_test.ko
=== not loaded\n% true\n`,
  })
  const { results } = await runProject(dir, ['--kernel', kernel, ...PATIENT])
  t.match(results.none.failures, [{ message: 'KUnit: broken_test has suites, and none ran' }])
  t.same(outcomes(results.skipped), ['broken: skip', 'later: skip'])
  t.same([results.skipped.failures, results['not loaded'].failures], [[], []])
})

t.test('under plain tap the cases are subtests', async (t) => {
  const dir = project(t, {
    'plain.test.mjs': `import { scenario } from 'kmodrig'
    scenario('loads', { modules: ['${source}'], timeout: 200 }, (t, vm) => vm.insmod('broken_test', { how: 'fail' }))`,
  })
  fs.mkdirSync(path.join(dir, 'node_modules'))
  fs.symlinkSync(root, path.join(dir, 'node_modules/kmodrig'))
  const env = cleanEnv({ KMODRIG_KERNEL: kernel })
  const options = { cwd: dir, env, extendEnv: false, reject: false }
  const { exitCode, stdout } = await execa(process.execPath, ['plain.test.mjs'], options)
  t.equal(exitCode, 1)
  t.match(stdout, /^ {4}# Subtest: broken\n {8}not ok 1 - first$/m)
  t.match(stdout, /^ {8}ok 2 - second\n {8}# Subtest: third\n {12}ok 1 - param-0\n {12}not ok 2 - param-1$/m)
  t.match(stdout, `lineNumber: ${at('parameter').line}\n`)
})

t.test('a guest from boot() does not close quietly on a failed case', async (t) => {
  const vm = await boot({ kernel, modules: [source], timeout: 200 })
  t.teardown(() => vm.close())
  await vm.insmod('broken_test', { how: 'fail' })
  await t.rejects(vm.close(), { failure: at('fail') })
})
