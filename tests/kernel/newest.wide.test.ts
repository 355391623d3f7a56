// What the other tests try on the host's own kernels, on the oldest and the newest of the archive.
import fs from 'node:fs'
import t from 'tap'
import { checkIn } from '../support/check.js'
import { kmodrig, kmodrigTest, project, root, sample } from '../support/cli.js'
import { assertFindings } from '../support/notes.js'

t.setTimeout(0)
t.test('arm64', async (t) => {
  const paths = ['pcd', 'loglevel', 'faults/oops.klog', 'devices'].map(
    (name) => `${root}/tests/scenarios/${name}`,
  )
  const { exitCode, list, all } = await kmodrigTest(project(t), [
    '--arch',
    'arm64',
    '--kernel',
    'latest',
    ...paths,
  ])
  t.equal(exitCode, 0, 'none fails', { all })
  t.ok(list.filter(({ outcome }) => outcome === 'pass').length > 30)
})

for (const kernel of ['5.10', 'latest']) {
  t.test(`check on ${kernel} passes pcd`, async (t) => {
    const { exitCode, use, all } = await checkIn(project(t), sample('pcd'), '--kernel', kernel)
    t.same([exitCode, use.outcome], [0, 'pass'], 'used', { all })
  })

  t.test(`check on ${kernel} finds a bug in a handler`, (t) =>
    assertFindings(t, { overrun: { message: /writes past the end/, kind: 'misuse', steps: /'read \d+'$/ } }, [
      '--kernel',
      kernel,
    ]),
  )

  t.test(`kselftest on ${kernel}`, async (t) => {
    const dir = project(t)
    const own = `${root}/tests/fixtures/selftests/own`
    const { all } = await kmodrig(dir, [
      'kselftest',
      own,
      '--grep',
      'loads|counts',
      '--kernel',
      kernel,
      '--json',
      'r.json',
    ])
    const { results } = JSON.parse(fs.readFileSync(`${dir}/r.json`, 'utf8'))
    t.same(
      results.map(({ outcome }) => outcome),
      ['pass', 'pass'],
      'both pass',
      { all },
    )
  })
}
