// The console checks can fail: the bundled scenarios themselves do on a kernel that shows too much.
import path from 'node:path'
import t from 'tap'
import { changes, kmodrigTest, project, root } from '../support/cli.js'

t.setTimeout(0)

const bundled = (file) => path.join(root, 'tests/scenarios/loglevel', file)
const extra = (prefix, from) =>
  ['EMERG', 'ALERT', 'CRIT', 'ERR', 'WARNING', 'NOTICE', 'INFO', 'DEBUG']
    .map((name, level) => `+${prefix}<${level}> log_levels: KERN_${name}`)
    .slice(from)

t.test('booted with ignore_loglevel, the console rule fails with the lines that got through', async (t) => {
  const dir = project(t, { 'kmodrig.config.json': JSON.stringify({ cmdline: 'ignore_loglevel' }) })
  const cases = {
    'the console shows the levels below a loglevel set through /proc/sys/kernel/printk': extra('| ', 1),
    'a message at the console loglevel itself stays off the console': extra('| ', 4),
    'with the console off KERN_EMERG still shows, and only loglevel 0 hides it': ['+| log_levels: loaded'],
  }
  const files = [bundled('console-rule.test.ts'), bundled('console.klog')]
  const { exitCode, results, all } = await kmodrigTest(dir, [
    ...files,
    '--grep',
    Object.keys(cases).join('|'),
  ])

  t.equal(exitCode, 1, 'status 1', { output: all })
  t.strictSame(Object.keys(results).sort(), Object.keys(cases).sort())
  for (const [title, lines] of Object.entries(cases)) {
    const { failures } = results[title]
    t.match(
      failures,
      { length: 1, 0: { kind: 'mismatch', message: /the console is not as expected$/ } },
      title,
    )
    t.strictSame(changes(failures[0].diff), lines)
  }
})
