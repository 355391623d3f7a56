// A host that cannot start a guest just now is no reason to throw its snapshot away.
import { execa } from 'execa'
import t from 'tap'
import { cleanEnv, cli, kmodrig, project } from '../support/cli.js'

t.test('a run with too little memory', async (t) => {
  const dir = project(t, { 'a.klog': '% true\n' })
  const env = { KMODRIG_ACCEL: 'tcg' }
  t.equal((await kmodrig(dir, ['test'], { env })).exitCode, 0)

  // Node fits in this, and QEMU with the guest's memory does not.
  const limited = [`--data=${400 * 2 ** 20}`, process.execPath, cli, 'test']
  const options = { cwd: dir, env: cleanEnv(env), extendEnv: false, reject: false, all: true }
  t.match(await execa('prlimit', limited, options), { exitCode: 3, all: /the host is short of memory/ })

  const { exitCode, stderr } = await kmodrig(dir, ['test'], { env })
  t.equal(exitCode, 0)
  t.notMatch(stderr, /booting/, 'the next run still has the snapshot')
})
