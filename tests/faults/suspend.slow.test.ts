// A suspend freezes the agent and resets the port that the link runs over.
import t from 'tap'
import { project, root } from '../support/cli.js'
import { marked, runProject } from '../support/faults.js'
import { wideTest } from '../support/wide.js'

const file = `${root}/tests/fixtures/suspend/sleeper.c`
const prepare = '% echo devices > /sys/power/pm_test; echo 0 > /sys/module/suspend/parameters/pm_test_delay'
const suspend = '% echo freeze > /sys/power/state'
const cycle = `${suspend}\n...\nsleeper sleeper: asleep\n...\nsleeper sleeper: awake\n...`
const transcript = `@module ${file}

=== comes back
% insmod sleeper.ko
...
${prepare}
${cycle}
${cycle}
% cat /proc/sys/kernel/panic_print
> 0
...

=== beside
@ignore .
% echo devices > /sys/power/pm_test; echo 1 > /sys/module/suspend/parameters/pm_test_delay
% for round in 1 2; do echo freeze > /sys/power/state; done &
${'% true\n'.repeat(10)}% wait; cat /sys/power/suspend_stats/success
> 2

=== oops
% insmod sleeper.ko fault=oops
...
${prepare}
${cycle}

=== wait
@timeout 8
% insmod sleeper.ko fault=wait
...
${prepare}
${cycle}
`

// The newest kernel is the one whose driver does not find the host again by itself.
t.test('on the newest kernel', async (t) => {
  const { results } = await runProject(project(t, { 'a.klog': transcript }), ['--kernel', 'latest'])

  t.same(results['comes back'].failures, [], 'the link outlasts a suspend, and a second one')
  t.same(results.beside.failures, [], 'and no command that is sent meanwhile is lost')

  const [oops] = results.oops.failures
  t.has(oops, { fault: 'oops', frames: [marked(file, 'oops')] }, 'an oops in resume names its line')
  t.notMatch(oops.detail, /did not finish/, 'and does not wait for the deadline')

  const [wait] = results.wait.failures
  t.has(wait, { kind: 'timeout', frames: [marked(file, 'wait')] }, 'a suspend that is stuck names its line')
  t.match(wait.detail, /^The guest began to suspend and did not come back/)
  t.notMatch(wait.detail, /dropbear/, 'and leaves out the tasks that are merely frozen')
})

wideTest('on a kernel where SysRq must list the tasks', async (t) => {
  const { results } = await runProject(project(t, { 'a.klog': transcript }), [
    '--kernel',
    '5.10',
    '--grep',
    'wait',
  ])
  t.has(results.wait.failures, [{ frames: [marked(file, 'wait')] }], 'a suspend that is stuck names its line')
})
