// A slip in a test costs neither a hang, nor a needless wait, nor a line that its author wrote.
import fs from 'node:fs'
import t from 'tap'
import { kmodrigTest, project } from '../support/cli.js'

const WORDS = `${'the device did not answer in time '.repeat(3)}!`

t.test('patterns that backtrack, and output that is over', async (t) => {
  const transcript = String.raw`@timeout 60
=== slow line
% echo '${WORDS}'
> {{(\w+\s?)+}}
=== slow ignore
@ignore ^(\w+\s?)+$
% echo '${WORDS}' > /dev/kmsg
=== ended
% sleep 900 >/dev/null 2>&1 & seq 3
> ...
> 4
=== job ends
% sleep 2 &
> never
=== job prints
% (sleep 2; echo late >&2) >/dev/null &
> ...
> late
`
  const source = String.raw`import { scenario } from 'kmodrig'
scenario('slow waitFor', async (t, vm) => {
  await vm.echo('${WORDS}', '/dev/kmsg')
  await vm.log.waitFor(/^(\w+\s?)+$/)
})
scenario('slow expect', async (t, vm) => {
  await vm.echo('${WORDS}', '/dev/kmsg')
  await vm.log.expect(${'`'}
    ...
    {{(\\w+\\s?)+}}
  ${'`'})
})
`
  const dir = project(t, { 'a.klog': transcript, 'a.test.ts': source })
  const { exitCode, results } = await kmodrigTest(dir, ['-j1'], { timeout: 120_000, killSignal: 'SIGKILL' })
  t.equal(exitCode, 1)
  const slow = (file, line) => [{ kind: 'limit', file, line, message: /\(\\w\+\\s\?\)\+.* takes too long/ }]
  t.match(results['slow line'].failures, slow('a.klog', 4))
  t.match(results['slow ignore'].failures, slow('a.klog', 7))
  t.match(results['slow waitFor'].failures, slow('a.test.ts', 4))
  t.match(results['slow expect'].failures, slow('a.test.ts', 10))
  t.match(results.ended.failures, [{ line: 11, message: /the output lacks an expected line$/ }])
  t.match(results['job ends'].failures, [{ line: 14 }])
  for (const title of ['ended', 'job ends'])
    t.ok(results[title].durationMs < 60_000, `${title}: no wait for the timeout`)
  t.equal(results['job prints'].outcome, 'pass')
})

t.test('a --grep that backtracks is refused', async (t) => {
  const dir = project(t, { 'a.klog': `=== ${WORDS}\n% true\n` })
  const run = await kmodrigTest(dir, ['--grep', '^(\\w+ ?)+$'], { timeout: 120_000, killSignal: 'SIGKILL' })
  t.match(run, { exitCode: 2, stderr: /takes too long/ })
})

t.test('--update refuses a typo, and lists what it takes out', async (t) => {
  const typos = '@timeout 2\n% echo new\n> old\n%uname\n  # a note\n'
  const dir = project(t, {
    'typos.klog': typos,
    'unmet.klog': '% seq 2\n> ...\n> never\n> ...\n% echo new\n> old\n',
  })
  const { exitCode, stdout, results } = await kmodrigTest(dir, ['--update', '-j1'])
  t.equal(exitCode, 2)
  t.equal(fs.readFileSync(`${dir}/typos.klog`, 'utf8'), typos)
  t.match(results.typos.failures, [
    { line: 4, message: /"%uname"/, detail: /looks like a command/ },
    { line: 5, detail: /looks like a comment/ },
  ])
  t.match(stdout, /removed: unmet\.klog:3: > never\n.*replaced: unmet\.klog:6: > old\n/)
  t.same(results.unmet.removedLines, [
    { line: 3, text: '> never' },
    { line: 6, text: '> old', replacement: '> new' },
  ])
})
