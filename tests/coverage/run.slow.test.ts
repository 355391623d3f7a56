import { once } from 'node:events'
import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { waitUntil } from '../../harness/host/wait.js'
import { kmodrig, project, root, sample } from '../support/cli.js'
import { faults, PATIENT } from '../support/faults.js'

const pcd = path.join(sample('pcd'), 'pcd.c')

/** The records of an lcov file, by source file. */
function readLcov(file) {
  const records = fs.readFileSync(file, 'utf8').split('end_of_record\n').slice(0, -1)
  return Object.fromEntries(records.map((record) => [/^SF:(.*)$/m.exec(record)[1], record]))
}
const figure = (record, key) => Number(new RegExp(`^${key}:(\\d+)$`, 'm').exec(record)[1])
const calls = (record, name) => Number(new RegExp(`^FNDA:(\\d+),${name}$`, 'm').exec(record)[1])

t.test("the scenarios cover pcd, and less of it without lseek's", async (t) => {
  const dir = project(t)
  const measure = async (...args) => {
    const run = await kmodrig(dir, [
      'test',
      path.join(root, 'tests/scenarios/pcd'),
      '--coverage',
      ...PATIENT,
      ...args,
    ])
    t.equal(run.exitCode, 0, 'the scenarios pass', { output: run.all })
    const records = readLcov(path.join(dir, 'coverage/lcov.info'))
    t.same(Object.keys(records), [pcd], "only the user's file, by its own path")
    return { stdout: run.stdout, record: records[pcd] }
  }
  const { stdout, record } = await measure()
  const [hit, found] = [figure(record, 'LH'), figure(record, 'LF')]
  t.ok(hit / found >= 0.95, `${hit} of ${found} lines`)
  t.notMatch(stdout, /^# Linux \S*-debug /m, 'on a stock kernel')
  const page = fs.readFileSync(path.join(dir, 'coverage/lcov.html'), 'utf8')
  t.match(page, /<tr class="ran"><th>\d+<\/th>.*static int __init pcd_init/, 'the page has the source')
  t.match(
    stdout,
    new RegExp(`^# \\S*pcd\\.c +[\\d.]+% \\(${hit}/${found}\\) +[\\d.]+% \\(${figure(record, 'BRH')}/`, 'm'),
  )

  const fewer = (await measure('--grep', '^(?!.*lseek)')).record
  t.equal(figure(fewer, 'LF'), found)
  t.ok(figure(fewer, 'LH') < hit, `${figure(fewer, 'LH')} lines without lseek`)
  t.ok(figure(fewer, 'BRH') < figure(record, 'BRH'))

  const debug = (await measure('--grep', 'lseek', '--kernel', '6.12-debug')).record
  t.ok(calls(debug, 'pcd_llseek') > 0)
  t.equal(
    calls(debug, 'pcd_llseek'),
    calls(record, 'pcd_llseek') - calls(fewer, 'pcd_llseek'),
    "the kernel's own gcov counts the same",
  )
})

t.test('every load in either form counts, and a guest that died is owned up to', async (t) => {
  const dir = project(t, {
    'my driver/hello.c': fs.readFileSync(path.join(sample('hello'), 'hello.c')),
    'tmp/.keep': '',
    'hello.klog': `@module my driver/hello.c
=== stays loaded
% insmod hello.ko
...
=== fails to load, then loads and unloads
% insmod hello.ko name= ; insmod hello.ko && rmmod hello
> ...
...
=== panics
@module ${faults}
@fault panic
% insmod hello.ko; insmod crash.ko; echo panic > /proc/crash
...
`,
    'hello.test.ts': `import { scenario } from 'kmodrig'
    scenario('fails an assertion', { modules: ['my driver/hello.c'] }, async (t, vm) => {
      await vm.insmod('hello')
      await vm.rmmod('hello')
      t.fail('on purpose')
    })`,
  })
  const env = { TMPDIR: path.join(dir, 'tmp') }
  const { exitCode, stdout } = await kmodrig(dir, ['test', '--coverage-file', 'out/my.info', ...PATIENT], {
    env,
  })
  t.equal(exitCode, 1)
  const records = readLcov(path.join(dir, 'out/my.info'))
  const hello = records[path.join(dir, 'my driver/hello.c')]
  t.same([calls(hello, 'hello_init'), calls(hello, 'hello_exit')], [4, 2])
  t.equal(figure(records[path.join(faults, 'stall.c')], 'LH'), 0, 'a module that is never loaded is listed')
  t.match(stdout, /^# my driver\/hello\.c +100\.0% /m)
  t.match(stdout, /^# Not counted: 1 scenario /m)
  t.same(
    fs.readdirSync(env.TMPDIR).filter((name) => name.startsWith('kmodrig')),
    [],
  )
})

t.test('Ctrl-C leaves no temporary file, and no figures of an earlier run', async (t) => {
  const dir = project(t, {
    'wait.klog': '% sleep 1000\n',
    'tmp/.keep': '',
    'coverage/lcov.info': 'SF:old.c\n',
  })
  const env = { TMPDIR: path.join(dir, 'tmp') }
  const ours = () => fs.readdirSync(env.TMPDIR).filter((name) => name.startsWith('kmodrig'))
  const run = kmodrig(dir, ['test', '--coverage', '--timeout', '1000'], { env })
  await once(run.stdout, 'data')
  t.ok(await waitUntil(() => ours().length > 0, 60_000), 'there is something to clean up')
  run.kill('SIGINT')
  t.equal((await run).signal, 'SIGINT')
  t.same(ours(), [])
  t.equal(fs.readFileSync(path.join(dir, 'coverage/lcov.info'), 'utf8'), '')
})

t.test('bad usage is refused before anything runs', async (t) => {
  const dir = project(t, { 'a.klog': '% true\n' })
  t.match(await kmodrig(dir, ['test', '--coverage-file', 'a.klog']), {
    exitCode: 2,
    stderr: 'Give --coverage-file another file name.',
  })
  t.same(fs.readdirSync(dir), ['a.klog'])
})
