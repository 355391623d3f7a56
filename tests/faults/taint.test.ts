// The kernel's taint is a second witness, for a report in a form that no table has.
import t from 'tap'
import { kmodrigTest, project, root } from '../support/cli.js'

const KINDS = { 7: 'oops', 5: 'bug', 14: 'lockup', 9: 'warning' }
const load = (bit) => `% insmod mute.ko taint=${bit}\n...\n`
const transcript = [
  `@module ${root}/tests/fixtures/kernels/mute.c\n`,
  ...Object.entries(KINDS).map(([bit, kind]) => `=== ${kind}\n${load(bit)}`),
  `=== expected\n@fault warning\n${load(9)}`,
  `=== harmless\n${load(6)}`,
]
const { results } = await kmodrigTest(project(t, { 'a.klog': transcript.join('') }))
for (const kind of Object.values(KINDS)) {
  const message = /tainted itself with [DBLW], and its report is in no form that kmodrig knows/
  t.match(results[kind].failures, [{ fault: kind, message, detail: 'something novel went wrong' }], kind)
}
t.same([results.expected.outcome, results.harmless.outcome], ['pass', 'pass'])
