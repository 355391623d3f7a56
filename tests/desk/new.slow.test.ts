import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { kmodrig, project, root } from '../support/cli.js'
import { wideTest } from '../support/wide.js'

const fixture = (name) => path.join(root, 'tests/fixtures/desk', name)
const template = fs.readFileSync(path.join(root, 'harness/cli/templates/module.c'), 'utf8')

wideTest('a new module passes on 6.12 too', async (t) => {
  const dir = project(t)
  await kmodrig(dir, ['new', 'widget'])
  t.match(await kmodrig(dir, ['test', 'widget', '--kernel', '6.12']), {
    exitCode: 0,
    stdout: /^# 2 passed/m,
  })
})

t.test('--from loads in order, reads parameters, and writes patterns for what varies', async (t) => {
  const dir = project(t)
  const args = ['new', 'first', '--from', fixture('restless.c'), '--from', fixture('counter')]
  t.match(await kmodrig(dir, args), { exitCode: 0, stdout: /^wrote first\.klog/ })
  t.equal(
    fs.readFileSync(path.join(dir, 'first.klog'), 'utf8'),
    String.raw`@module ${path.relative(dir, fixture('restless.c'))}
@module ${path.relative(dir, fixture('counter'))}

=== loads and unloads
% insmod counter.ko
<6> counter: every one counts
% insmod restless.ko
<6> restless: born at {{\d+}}, on {{\S+}}
<6> restless: 4 slots at {{[0-9a-f]+|\(_*ptrval_*\)}}
% cat /sys/module/restless/parameters/born
> {{\d+}}
% rmmod restless
% rmmod counter
<6> counter: 0 calls
`,
  )
  t.match(await kmodrig(dir, ['test']), { exitCode: 0 })
})

const broken = {
  'does not build': [template.replace('return 0;', 'return 0'), /bad\.c:18:\d+: error/],
  'refuses to load': [template.replace('"world"', '""'), /failed with EINVAL[^]*name must not be empty/],
  'faults as it unloads': [
    template.replace(/pr_info\("goodbye.*/, 'WARN_ON(1);'),
    /\[warning\][^]*bad\.c:23/,
  ],
}
for (const [what, [text, report]] of Object.entries(broken)) {
  t.test(`--from reports a module that ${what}, and writes no transcript`, async (t) => {
    const dir = project(t, { 'bad.c': text })
    t.match(await kmodrig(dir, ['new', '--from', 'bad.c']), { exitCode: 1, stderr: report })
    t.notOk(fs.existsSync(path.join(dir, 'bad.klog')))
  })
}
