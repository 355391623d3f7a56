// Past a limit the harness refuses, in bounded memory, and the next scenario runs.
import path from 'node:path'
import t from 'tap'
import { kmodrigTest, project, root } from '../support/cli.js'

t.test('endless output and an endless log', async (t) => {
  const text = `@timeout 900
@module ${path.join(root, 'tests/fixtures/chatter.c')}
=== output
% cat /dev/zero
> ...
=== log
% insmod chatter.ko; while :; do echo 20000 > /sys/module/chatter/parameters/flood; sleep 0.1; done
...
=== next
% true
`
  const env = { NODE_OPTIONS: '--max-old-space-size=1024' }
  const { exitCode, results } = await kmodrigTest(project(t, { 'a.klog': text }), [], { env })
  t.equal(exitCode, 1)
  t.match(results.output.failures, [{ kind: 'limit', message: /output passed the limit of 64 MiB/, line: 4 }])
  t.match(results.log.failures, [{ kind: 'limit', message: /1,000,000 lines/, line: 7 }])
  t.equal(results.next.outcome, 'pass')
})
