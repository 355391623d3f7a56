import fc from 'fast-check'
import path from 'node:path'
import t from 'tap'
import { createReporter, overallStatus } from '../../harness/report/reporter.js'
import { printable, printableLines } from '../../harness/report/text.js'
import {
  awkward,
  buildError,
  capture,
  failed,
  failedWith,
  mismatch,
  occurrences,
  oneKernel,
  oops,
  parseTap,
  passed,
  report,
  skipped,
  tap,
  terminal,
  twoKernels,
} from './samples.js'

t.test('the highest status wins', async (t) => {
  t.same([[], [0, 0], [0, 1], [3, 1, 2], [1, 2]].map(overallStatus), [0, 0, 1, 3, 2])
})

t.test('TAP has a point for each result', async (t) => {
  const { points, final, comments } = await tap([passed(), skipped()])
  t.match(points, [
    { ok: true, name: /^tests\/hello.klog: greets$/, skip: false },
    { ok: true, skip: 'needs >=6.12' },
  ])
  t.match(final, { ok: true, count: 2, plan: { end: 2 } })
  t.match(comments, /^# 1 passed, 1 skipped in [^\n]+\n$/)
})

t.test('TAP says why a scenario failed', async (t) => {
  const { points, final } = await tap([failed(mismatch(), { failures: [mismatch(), oops()] })])
  t.equal(final.ok, false)
  t.strictSame(points[0].diag, {
    message: 'the log differs',
    kind: 'mismatch',
    at: { file: 'tests/hello.klog', line: 12 },
    diff: mismatch().diff,
    also: [
      {
        message: oops().message,
        kind: 'fault',
        fault: 'oops',
        at: { file: 'tests/hello.klog', line: 11 },
        frames: [
          { function: 'poke', module: 'hello', file: 'src/hello.c', line: 21, source: '*slot = 1;' },
          { function: 'blob_init', module: 'blob', stack: 'Freed by task 80' },
        ],
        detail: `${oops().detail}\n`,
      },
    ],
    results: 'kmodrig-results/hello',
    rerun: 'kmodrig test tests/hello.klog:10',
  })
})

t.test('subtests nest, and their diagnostics are shown', async (t) => {
  const cases = [
    { title: 'wraps', outcome: 'fail', message: 'a == 1' },
    { title: 'huge', outcome: 'skip', message: 'no memory' },
  ]
  const results = [failed(oops(), { subtests: [{ title: 'ring', outcome: 'fail', subtests: cases }] })]
  const { points, children } = await tap(results)
  t.equal(points.length, 1)
  t.match(children[0].points, [{ ok: false, name: 'ring' }])
  t.match(children[0].children[0].points, [{ ok: false, diag: { message: 'a == 1' } }, { skip: 'no memory' }])
  t.match(await terminal(results), 'ring > wraps failed\n\n    a == 1')
})

t.test('several kernels give a table, in the order of the source', async (t) => {
  const results = [skipped(), failed(mismatch(), { kernel: '6.12', title: 'greets', line: 3 }), passed()]
  const table = [
    '6.1   6.12  scenario',
    'pass  FAIL  tests/hello.klog: greets',
    '              first on 6.12: tests/hello.klog:12: the log differs',
    'skip  -     tests/hello.klog: is new',
  ]
  const { points, comments } = await tap(results, { info: twoKernels })
  t.equal(points[1].name, 'tests/hello.klog: greets [6.12]')
  t.match(comments, table.map((line) => `# ${line}`).join('\n'))
  t.match(await terminal(results, { info: twoKernels }), table.join('\n'))

  const many = Array.from({ length: 100 }, (_, at) =>
    twoKernels.kernels.map((kernel) => passed({ line: 100 + at, kernel })),
  )
  t.match(
    await terminal([...results, ...many.flat()], { info: twoKernels }),
    `${table[3]}\n100 scenarios passed on every kernel`,
  )
})

t.test('a run that did not finish is no pass', async (t) => {
  t.match((await tap([passed()], { interrupted: true })).final, {
    ok: false,
    bailout: 'interrupted after 1 scenario',
  })
  t.equal((await tap([], { interrupted: true })).final.ok, false)
  t.equal(
    (await tap([passed()], { info: { ...oneKernel, total: 2 } })).final.ok,
    false,
    'results are missing',
  )
  t.match(
    await terminal([passed()], { info: { ...oneKernel, total: 3 }, interrupted: true }),
    /interrupted after 1 of 3 scenarios\n$/,
  )

  const output = capture()
  const reporter = await createReporter(oneKernel, {}, { output })
  reporter.result(passed())
  t.equal(parseTap(output.stdout.text).final.ok, false, 'it was killed')
})

t.test('any text stays data in TAP', async (t) => {
  const pieces = [
    ...awkward.split('\n'),
    ...'\n\n\r\t  #\\{}:-"\'|',
    '# SKIP',
    '1..0',
    'null',
    'true',
    '0x1',
    'a',
    'ok',
  ]
  const texts = fc.array(fc.oneof(fc.constantFrom(...pieces), fc.string({ unit: 'binary', maxLength: 3 })), {
    maxLength: 8,
  })
  const property = fc.asyncProperty(texts, async (parts) => {
    const text = parts.join('')
    const { points, children, extra, final } = await tap([
      failedWith(text),
      skipped({ title: text, skipReason: text }),
    ])
    const [first, second] = points
    const name = `tests/hello.klog: ${printable(text)}`.trim().replace(/\{$/, '\\x7b')
    return (
      extra.length === 0 &&
      !final.bailout &&
      final.count === 2 &&
      final.plan.end === 2 &&
      children[0].points.length === 1 &&
      !(first.ok || first.skip || first.todo) &&
      Boolean(second.skip) &&
      first.name === name &&
      first.diag.rerun === printable(text) &&
      (first.diag.diff ?? '').trimEnd() === printableLines(text).join('\n').trimEnd()
    )
  })
  await t.resolves(fc.assert(property, { seed: 14, numRuns: 300 }))
})

t.test('one build error is shown once', async (t) => {
  const results = [1, 2, 3, 4, 5, 6].map((line) =>
    failed(buildError({ file: passed().file, line }), { line }),
  )
  results.push(failed(buildError({ detail: 'another error' }), { line: 7 }))
  const text = await terminal(results)
  t.equal(occurrences(text, 'undeclared'), 1)
  t.match(text, /and 2 more scenarios.*another error.*7 failed/s)
  const { points } = await tap(results)
  t.same(
    points.map(({ diag }) => diag.same_as ?? diag.detail),
    [`${buildError().detail}\n`, 1, 1, 1, 1, 1, 'another error\n'],
  )
  const { stderr } = await report(results, { env: { GITHUB_ACTIONS: 'true' } })
  t.equal(occurrences(stderr, '::error '), 2)
})

t.test('GitHub Actions gets annotations, and no command from the guest', async (t) => {
  const env = { GITHUB_ACTIONS: 'true', GITHUB_WORKSPACE: path.resolve('.') }
  const inlined = { module: 'hello', function: 'list_add', file: '/usr/src/linux/list.h', line: 9 }
  const fault = oops({ message: '100% broken', frames: [inlined, ...oops().frames] })
  const { stdout, stderr } = await report([passed(), failed(fault, { title: 'a, b: c' })], { env })
  t.match(stderr.split('\n'), [
    /^::error file=tests\/hello.klog,line=11,title=a%2C b%3A c::\[oops\] 100%25 broken%0A%0A {2}at list_add/,
    /^::error file=src\/hello.c,line=21,/,
    /^$/,
  ])
  t.same(parseTap(stdout).extra, [])

  const nested = await report([failed(mismatch())], {
    env: { ...env, GITHUB_WORKSPACE: path.resolve('tests') },
  })
  t.match(nested.stderr, 'file=hello.klog,', 'paths start at the repository')
  t.equal((await report([failed(mismatch())])).stderr, '')

  for (const reporter of ['tap', 'terminal']) {
    const text = `${awkward}\n\u200b\u00a0:\u00ad:stop-commands::x\n###[group]`
    const { stdout, stderr } = await report([failedWith(text)], { env, reporter })
    t.notMatch(stdout.replace(/\p{DI}/gu, ''), /^\s*::|##\[/m, reporter)
    t.match(stderr, /^(::error file=[^\n\r]*\n){2}$/)
  }
})
