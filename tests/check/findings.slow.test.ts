import t from 'tap'
import { assertSloppyLeaks, check, fixture, lineOf } from '../support/check.js'
import { kmodrig, project } from '../support/cli.js'
import { wideTest } from '../support/wide.js'

const sloppy = fixture('sloppy.c')

t.test('correct modules pass, loaded in the order of their dependencies', async (t) => {
  const modules = ['tidy.c', 'dependent.c', 'library.c'].map(fixture)
  const { exitCode, stdout, cycles } = await check(t, ...modules, '--cycles', '2', '--no-sweep')
  t.equal(exitCode, 0, stdout)
  t.match(stdout, /^TAP version 14\n/)
  t.match(cycles, { outcome: 'pass' })
})

wideTest('correct unwinding of many kinds of call passes the sweep', async (t) => {
  const { exitCode, stdout, sweep } = await check(t, fixture('tidy.c'), '--cycles', '2')
  t.equal(exitCode, 0, stdout)
  t.ok(sweep.subtests.filter(({ title }) => /clean \(E/.test(title)).length >= 10)
})

t.test('each kind of leak is reported at its line, with the warnings of the build', async (t) => {
  const { exitCode, stdout, cycles } = await check(
    t,
    sloppy,
    '--param',
    'sin=memory',
    '--cycles',
    '2',
    '--no-sweep',
  )
  t.equal(exitCode, 1)
  assertSloppyLeaks(t, cycles, 2)
  t.match(stdout, new RegExp(`sloppy.c:${lineOf(sloppy, 'int unused')}:\\d+: warning: unused variable`))
})

t.test('a load that fails shows its errno and its log', async (t) => {
  const { exitCode, cycles } = await check(t, sloppy, '--param', 'sloppy.sin=refuse', '--no-sweep')
  t.equal(exitCode, 1)
  t.match(cycles.failures, [{ message: /failed with ENODEV$/, detail: /sloppy: no hardware here/ }])
})

t.test('a module that does not build is said not to build, at its first error', async (t) => {
  const dir = project(t, { 'm.c': '\nbroken\n', 'empty/Kbuild': '' })
  const terminal = async (module) => (await kmodrig(dir, ['check', module, '--reporter', 'terminal'])).stdout
  t.match(
    await terminal('m.c'),
    /^✗ m\.c: builds [^]*has to build first[^]*^ +m\.c:2: the module does not build/m,
  )
  t.notMatch(await terminal('empty'), /loads and unloads|empty: .*empty/)
})

t.test('bad usage is status 2', async (t) => {
  const dir = project(t)
  for (const [args, message] of [
    [[], /name a module/],
    [['nowhere'], /nowhere/],
    [[sloppy, '--cycles', '1'], /Expected 2 or more/],
    [[sloppy, '--param', 'sin'], /Expected name=value/],
    [
      [sloppy, '--param', 'virtue=1'],
      /no module has a parameter \\?"virtue\\?"; there are: sloppy.helper, sloppy.sin/,
    ],
  ]) {
    const { exitCode, all } = await kmodrig(dir, ['check', ...args])
    t.equal(exitCode, 2, args.join(' '))
    t.match(all, message)
  }
})
