// A kernel that Clang has built, from the packages of the kernel's own targets.
import path from 'node:path'
import t from 'tap'
import { assertPass } from '../support/bundled.js'
import { assertSloppyLeaks, checkIn, checkWhole, fixture } from '../support/check.js'
import { project, sample } from '../support/cli.js'
import { marked } from '../support/faults.js'
import { ownKernelPackages } from '../support/own-kernel.js'

t.setTimeout(0)
const packages = await ownKernelPackages()
const from = (type) => ['--kernel', path.join(packages, type)]
const linesOf = (name, mistakes) =>
  mistakes.map((each) => marked(`${sample(name)}/${name}.c`, each).line).sort()
const found = ({ results }) => results.flatMap(({ failures }) => failures.map(({ line }) => line)).sort()

for (const type of ['deb', 'rpm'])
  t.test(`scenarios pass on its .${type} files`, (t) =>
    assertPass(t, ['scenarios/hello.klog', 'scenarios/pcd'], from(type)),
  )

t.test('a correct driver passes, and nothing is left out of its check', async (t) => {
  const { exitCode, results, stdout, all } = await checkWhole(project(t), sample('pcd'), ...from('deb'))
  t.same([exitCode, ...results.map(({ outcome }) => outcome)], [0, 'pass', 'pass', 'pass'], 'it passes', {
    all,
  })
  t.match(stdout, /^# coverage: (9\d|100)% of the blocks ran/m)
  t.match(stdout, /^# races: \d+ pairs/m)
})

t.test('leaks are found at their lines', async (t) => {
  const flags = ['--param', 'sin=memory', '--no-use', '--no-sweep', ...from('deb')]
  assertSloppyLeaks(t, (await checkIn(project(t), fixture('sloppy.c'), ...flags)).cycles, 3)
})

for (const [what, name, mistakes] of [
  ['the search and the sweep find their bugs', 'vault', ['magic', 'handle', 'keyword', 'registration']],
  ['races are found', 'mailbox', ['check', 'close', 'order', 'timer']],
  ['a made-up device leads to a bug', 'relays', ['pointer']],
])
  t.test(what, async (t) => {
    const run = await checkWhole(project(t), sample(name), '--param', `mistake=${mistakes}`, ...from('deb'))
    t.same(found(run), linesOf(name, mistakes), 'at their lines, and nothing else', { all: run.all })
  })
