// The steps of `syscall` and the API's raw system calls do what they did in a release.
import t from 'tap'
import { kmodrigTest, project } from '../support/cli.js'
import { released } from '../support/released.js'

// Run in place, so that their module is built once for all tests.
const stored = (...names) => names.map((name) => `${released('7aad7be')}/${name}`)

t.test('each prints the same, and reaches the driver in the same way', async (t) => {
  const { exitCode, all, stdout } = await kmodrigTest(project(t), stored('steps.klog', 'calls.test.ts'))
  t.equal(exitCode, 0, 'exit status', { all })
  t.match(stdout, /^# 15 passed in/m)
})

t.test('so does the step that injects failures', async (t) => {
  const { list, all } = await kmodrigTest(project(t), [...stored('failing.klog'), '--kernel', '6.12-debug'])
  t.match(list, [{ outcome: 'pass' }], 'it passes', { all })
})
