// The steps of `syscall` and the API's raw system calls do what they did in a release.
import fs from 'node:fs'
import t from 'tap'
import { kmodrigTest, project } from '../support/cli.js'
import { copyReleased, released } from '../support/released.js'

// Run in place, so that their module is built once for all tests.
const stored = (...names) => names.map((name) => `${released('7aad7be')}/${name}`)

function refusalOfMoreFieldsThan(most) {
  const step = `ioctl 1 ${Array.from({ length: most + 1 }, (_, offset) => `${offset}=1`).join(' ')}`
  return `% syscall '${step}'\n> syscall: in '${step}': expected at most ${most} fields, got ${most}=1\n`
}

t.test('each prints the same, and reaches the driver in the same way', async (t) => {
  // The one difference from the release: a step may have 32 fields, where a ninth was refused.
  const dir = copyReleased(t, '7aad7be')
  const steps = fs.readFileSync(`${dir}/steps.klog`, 'latin1')
  const raised = steps.replace(refusalOfMoreFieldsThan(8), refusalOfMoreFieldsThan(32))
  fs.writeFileSync(`${dir}/steps.klog`, raised, 'latin1')
  const { exitCode, all, stdout } = await kmodrigTest(dir, ['steps.klog', ...stored('calls.test.ts')])
  t.equal(exitCode, 0, 'exit status', { all })
  t.match(stdout, /^# 15 passed in/m)
})

t.test('so does the step that injects failures', async (t) => {
  const { list, all } = await kmodrigTest(project(t), [...stored('failing.klog'), '--kernel', '6.12-debug'])
  t.match(list, [{ outcome: 'pass' }], 'it passes', { all })
})
