// `kmodrig kselftest`, on the kernel's own livepatch selftests and on a directory of ours.
import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { digest, listFiles } from '../../harness/host/files.js'
import { kmodrig, project, root } from '../support/cli.js'
import { kernelSelftests } from '../support/selftests.js'
import { WIDE, wideTest } from '../support/wide.js'

t.setTimeout(0)
const own = path.join(root, 'tests/fixtures/selftests/own')
const content = (dir) => listFiles(dir).map((name) => [name, digest(fs.readFileSync(path.join(dir, name)))])

async function kselftest(t, ...args) {
  const dir = project(t)
  const run = await kmodrig(dir, ['kselftest', ...args, '--json', 'results.json'])
  const { results } = JSON.parse(fs.readFileSync(path.join(dir, 'results.json'), 'utf8'))
  return { ...run, results: Object.fromEntries(results.map((result) => [result.title, result])) }
}

t.test("the kernel's livepatch selftests pass on 6.12", async (t) => {
  const chosen = WIDE ? /^test-.*\.sh$/ : /^test-ftrace\.sh$/
  const dir = await kernelSelftests('6.12', 'livepatch')
  const before = content(path.dirname(dir))
  const { exitCode, all, results } = await kselftest(
    t,
    dir,
    '--kernel',
    '6.12',
    ...(WIDE ? [] : ['--grep', chosen.source]),
  )
  const reports = Object.values(results).flatMap(({ failures }) => failures.map(({ detail }) => detail))
  t.equal(exitCode, 0, 'exit status', { reports, output: all })
  const scripts = fs.readdirSync(dir).filter((name) => chosen.test(name))
  t.ok(scripts.length >= (WIDE ? 7 : 1))
  t.same(Object.keys(results).sort(), scripts.sort())
  for (const script of scripts) {
    const cases = fs.readFileSync(path.join(dir, script), 'utf8').match(/^start_test /gm)
    const { outcome, subtests = [] } = results[script]
    t.same([outcome, subtests.map((each) => each.outcome)], ['pass', cases.map(() => 'pass')], script)
  }
  t.same(content(path.dirname(dir)), before, 'the directory and its parent are untouched')
})

wideTest('a copy of them with one expected line altered fails', async (t) => {
  // With no lib.mk beside it, either.
  const dir = path.join(project(t), 'livepatch')
  fs.cpSync(await kernelSelftests('6.12', 'livepatch'), dir, { recursive: true })
  const script = path.join(dir, 'test-ftrace.sh')
  fs.writeFileSync(script, fs.readFileSync(script, 'utf8').replace(': patching complete', ': patching done'))
  const { exitCode, results } = await kselftest(t, dir, '--kernel', '6.12', '--grep', 'ftrace')
  t.equal(exitCode, 1)
  t.same(Object.keys(results), ['test-ftrace.sh'])
  const { failures, subtests } = results['test-ftrace.sh']
  t.match(failures, [{ detail: /^-livepatch: .*: patching done\n\+livepatch: .*: patching complete$/m }])
  t.match(subtests, [{ outcome: 'fail' }])
})

t.test('each way in which a test can end gets its verdict', async (t) => {
  const before = content(path.dirname(own))
  const { exitCode, results } = await kselftest(t, own, '--grep', '^(?!ends-never)')
  t.equal(exitCode, 1)
  t.equal(results['loads.sh'].outcome, 'pass')
  t.equal(results.counts.outcome, 'pass')
  t.same(results.counts.subtests, [
    { title: 'case 1', outcome: 'pass' },
    { title: 'case 2', outcome: 'pass' },
    { title: 'the last', outcome: 'skip', message: 'too far' },
  ])
  t.match(results['ends-skipped.sh'], {
    outcome: 'skip',
    skipReason: /^no widget here; the suite needs CONFIG_NO_SUCH_THING/,
  })
  t.match(results['ends-failed.sh'], {
    failures: [{ message: /exited with status 1$/, detail: /^the widget is bent/, file: /ends-failed\.sh$/ }],
    rerun: /kselftest \S+own --grep '\^ends-failed\\\.sh\$'$/,
  })
  t.match(results['ends-lying.sh'].failures, [
    { message: /reported a failure, though it exited with status 0/ },
  ])
  t.match(results['ends-warning.sh'], {
    outcome: 'fail',
    failures: [{ fault: 'warning', detail: /about to load/, frames: [{ text: /WARN_ON\(loudly\)/ }] }],
  })
  t.same(content(path.dirname(own)), before, 'the directory and its parent are untouched')
})

t.test('a test that hangs ends at ten times its timeout setting, with its output so far', async (t) => {
  const dir = project(t, { 'own/Makefile': 'TEST_PROGS := ends-never.sh\n', 'own/settings': 'timeout=1\n' })
  fs.copyFileSync(path.join(own, 'ends-never.sh'), path.join(dir, 'own/ends-never.sh'))
  const { exitCode, results } = await kselftest(t, path.join(dir, 'own'))
  t.equal(exitCode, 1)
  t.match(results['ends-never.sh'].failures, [{ message: /within 10 s$/, detail: /going to sleep/ }])
})

t.test('a program that does not compile fails, though an old one is there', async (t) => {
  for (const [lists, old] of [
    ['TEST_GEN_PROGS := old', '#!/bin/sh\n'],
    ['TEST_CUSTOM_PROGS := $(OUTPUT)/old\nall: $(OUTPUT)/old', fs.readFileSync('/bin/true')],
  ]) {
    const dir = project(t, {
      'own/Makefile': `${lists}\ninclude ../lib.mk\n`,
      'own/old.c': 'int main(void) { return nothing; }\n',
      'own/old': old,
    })
    const { exitCode, results } = await kselftest(t, path.join(dir, 'own'))
    t.equal(exitCode, 1)
    t.match(results.old.failures, [{ kind: 'build', detail: `${dir}/own/old.c:1:25: error` }], lists)
  }
})

t.test('finding nothing to run is status 2', async (t) => {
  const dir = project(t, {
    'bare/notes': '',
    'empty/Makefile': 'TEST_PROGS := $(wildcard *.sh)\ninclude ../lib.mk\n',
    'broken/Makefile': 'TEST_PROGS := a.sh\nifdef X\n',
    'unsettled/Makefile': 'TEST_PROGS := a.sh\n',
    'unsettled/settings': '# soon\ntimeout=soon\n',
  })
  for (const [args, message] of [
    [['absent'], /^kmodrig: absent is not a directory/],
    [['bare'], /^kmodrig: bare has no Makefile that lists a test/],
    [['empty'], /^kmodrig: empty has no Makefile that lists a test/],
    [['broken'], /^kmodrig: make cannot read broken\/Makefile:\nMakefile:3: .*endif/],
    [['unsettled'], /^kmodrig: unsettled\/settings:2: expected timeout=SECONDS/],
    [[own, '--grep', 'nothing'], /matches --grep nothing$/],
  ]) {
    t.match(await kmodrig(dir, ['kselftest', ...args]), { exitCode: 2, stderr: message }, args.join(' '))
  }
})
