import { execa } from 'execa'
import t from 'tap'
import { kmodrigTest, project, root } from '../support/cli.js'
import { otherQemu } from '../support/other-qemu.js'

for (const [suite, least] of [
  ['stable', 10],
  ['stable-backports', 11],
]) {
  t.test(`the QEMU of ${suite} restores snapshots, rewinds, and passes the bundled scenarios`, async (t) => {
    const dir = await otherQemu(suite)
    const { stdout } = await execa(`${dir}/qemu-system-x86_64`, ['--version'])
    t.ok(Number(/version (\d+)/.exec(stdout)[1]) >= least, stdout.split('\n')[0])
    const env = { PATH: `${dir}:${process.env.PATH}`, KMODRIG_REWIND: 'verbose' }
    const { exitCode, all, stderr } = await kmodrigTest(project(t), [`${root}/tests/scenarios`], { env })
    t.equal(exitCode, 0, 'exit status', { all })
    t.notMatch(stderr, /will boot cold|not rewound: (?!too much)/)
    const rewinding = await execa(
      process.execPath,
      ['--import', 'tsx', `${root}/tests/vm/rewind.slow.test.ts`],
      { env: { ...env, TAP_TIMEOUT: '3600' }, reject: false },
    )
    t.equal(rewinding.exitCode, 0, 'a rewind leaves nothing of a scenario', { output: rewinding.stdout })
  })
}
