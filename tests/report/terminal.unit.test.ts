import { setImmediate } from 'node:timers/promises'
import { stripVTControlCharacters } from 'node:util'
import v8 from 'node:v8'
import vm from 'node:vm'
import t from 'tap'
import { onProgress, withProgress } from '../../harness/host/progress.js'
import { createReporter, formatFailure } from '../../harness/report/reporter.js'
import {
  awkward,
  capture,
  failed,
  failedWith,
  mismatch,
  occurrences,
  oneKernel,
  oops,
  passed,
  report,
  skipped,
  terminal,
} from './samples.js'

const longDiff = Array.from({ length: 5000 }, (_, index) => `+line ${index}`).join('\n')

t.test('a terminal gets the failures last', async (t) => {
  const text = await terminal([failed(oops()), passed({ updated: true })])
  t.equal(
    text.replace(/ in .*\n$/, ''),
    `✗ tests/hello.klog: says goodbye (250 ms)
✓ tests/hello.klog: greets (250 ms, updated)

FAIL says goodbye  tests/hello.klog:10

  tests/hello.klog:11: [oops] BUG: kernel NULL pointer dereference

    at poke (src/hello.c:21)
       21 | *slot = 1;
    Freed by task 80:
    at blob_init (blob)

    Oops: 0002 [#1]
    RIP: 0010:poke+0x5/0x10 [hello]

  results: kmodrig-results/hello
  rerun:   kmodrig test tests/hello.klog:10

updated: tests/hello.klog
1 passed, 1 failed`,
  )
})

t.test('colour follows the terminal, NO_COLOR and FORCE_COLOR', async (t) => {
  for (const [isTTY, env, expected] of [
    [true, {}, true],
    [true, { NO_COLOR: '1' }, false],
    [true, { NO_COLOR: '' }, true],
    [true, { TERM: 'dumb' }, false],
    [true, { FORCE_COLOR: '0' }, false],
    [false, { CI: 'true' }, false],
    [false, { FORCE_COLOR: '1' }, true],
  ]) {
    const output = capture({ isTTY, env })
    const reporter = await createReporter(oneKernel, { reporter: 'terminal' }, { output })
    reporter.result(failed(mismatch()))
    await reporter.end()
    t.equal(/\x1b\[\d+m/.test(output.stdout.text), expected, JSON.stringify({ isTTY, env }))
  }
  const coloured = formatFailure(mismatch(), { colour: true })
  t.match(coloured, '\x1b[31m-hello: goodbye\x1b[39m\n  \x1b[32m+hello: farewell\x1b[39m')
  t.equal(stripVTControlCharacters(coloured), formatFailure(mismatch(), { colour: false }))
})

t.test('no control character from the guest is printed', async (t) => {
  for (const reporter of ['tap', 'terminal']) {
    const { stdout } = await report([failedWith(awkward), skipped({ skipReason: awkward })], { reporter })
    t.notMatch(stdout, /[\0-\x08\x0b-\x1f\x7f-\x9f\u202e\u2028]/, reporter)
    t.match(stdout, '\\x1b[2J\\x1b]0;title\\x07\\x9b31m')
    t.match(stdout, 'ünï 🐧')
  }
})

t.test('a long diff is cut, and points to the whole one', async (t) => {
  for (const reporter of ['tap', 'terminal']) {
    const { stdout } = await report([failed(mismatch({ diff: longDiff }))], { reporter })
    t.match(
      stdout,
      /\+line 39\n +\[4940 lines left out; see kmodrig-results\/hello\/diff.txt\]\n +\+line 4980\n/,
    )
  }
  t.ok(
    (await terminal([failed(mismatch({ diff: `+${'x'.repeat(1e6)}` }))])).length < 3000,
    'so is a long line',
  )
})

t.test('flaky scenarios are named with their counts', async (t) => {
  const results = [1, 2, 3].flatMap((round) => [
    round === 2 ? passed({ round }) : failed(mismatch(), { title: 'greets', line: 3, round }),
    failed(oops(), { round }),
  ])
  for (const reporter of ['tap', 'terminal']) {
    const { stdout } = await report(results, { reporter })
    t.same(stdout.match(/flaky.*/g), ['flaky: tests/hello.klog:3: greets: failed 2 of 3 rounds'])
  }
  t.equal(
    occurrences(await terminal(results), '+hello: farewell'),
    1,
    'rounds that failed alike are shown once',
  )
})

t.test('the live display shows what is under way, and leaves nothing behind', async (t) => {
  const output = capture({ isTTY: true, env: { NO_COLOR: '1' } })
  const screen = () => {
    let rows = ''
    for (const [index, part] of output.stdout.text.split(/\r\x1b\[(\d+)A\x1b\[J/).entries())
      rows =
        index % 2
          ? rows
              .split(/(?<=\n)/)
              .slice(0, -part)
              .join('')
          : rows + part.replace(/\x1b\[\?7[hl]/g, '')
    return rows
  }
  const events = []
  const original = onProgress(({ label }) => events.push(label))
  t.teardown(() => onProgress(original))
  const reporter = await createReporter({ ...oneKernel, total: 2 }, {}, { output })
  reporter.started(passed())
  await withProgress('building hello', async (update) => {
    update('CC hello.o')
    reporter.note('kernel 6.1')
    t.match(screen(), /^kernel 6.1\n· greets\n· building hello: CC hello.o\n\[0\/2\] .*\n$/)
  })
  reporter.result(passed())
  t.match(screen(), /^kernel 6.1\n✓ .*\n\[1\/2\] {2}1 passed.*\n$/)

  const shell = reporter.suspend(async () => {
    reporter.result(skipped())
    t.match(screen(), /^kernel 6.1\n✓ .*\n$/, 'suspended, it is cleared and holds results back')
    throw new Error('the shell broke')
  })
  await t.rejects(shell, /the shell broke/)
  t.match(screen(), /is new.*\n\[2\/2\]/)

  await reporter.end()
  t.match(screen(), /^kernel 6.1\n✓ .*\n- .*\n\n1 passed, 1 skipped in .*\n$/)
  await withProgress('afterwards', async () => {})
  t.same(events, ['afterwards', 'afterwards'], 'progress is handed back')
})

t.test('no log is kept without a file report', async (t) => {
  v8.setFlagsFromString('--expose-gc')
  for (const style of ['tap', 'terminal']) {
    const reporter = await createReporter(oneKernel, { reporter: style }, { output: capture() })
    const logs = [passed, skipped, () => failed(oops())].map((make) => {
      const result = make()
      reporter.result(result)
      return new WeakRef(result.log)
    })
    await setImmediate()
    vm.runInNewContext('gc')()
    t.same(
      logs.map((log) => log.deref()),
      [undefined, undefined, undefined],
      style,
    )
    await reporter.end()
  }
})

t.test('a title under way is cut to the width of the terminal', async (t) => {
  let shown = ''
  const stdout = { isTTY: true, columns: 12, write: (text) => (shown += text) }
  const output = { stdout, stderr: stdout, env: { NO_COLOR: '1' } }
  const reporter = await createReporter(oneKernel, {}, { output })
  reporter.started(passed({ title: 'goes on and on' }))
  await reporter.end()
  t.match(shown, '· goes on a…\n')
})
