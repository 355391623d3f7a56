// 200 scenarios in a row, with every core kept busy by something else.
import os from 'node:os'
import { execa } from 'execa'
import t from 'tap'
import { kmodrigTest, project, root } from '../support/cli.js'
import { watchRun } from '../support/leftovers.js'

t.test('no false failure, and nothing left behind', async (t) => {
  const burners = Array.from({ length: os.availableParallelism() }, () =>
    execa('sh', ['-c', 'while :; do :; done'], { reject: false }),
  )
  t.teardown(() => burners.forEach((burner) => burner.kill('SIGKILL')))

  const dir = project(t)
  const { env, leftovers } = watchRun(dir)
  // Eight scenarios: output, statuses, levels, late lines and lines without a newline.
  const files = ['hello.klog', 'pcd/pcd.klog', 'harness/transcript.klog'].map(
    (name) => `${root}/tests/scenarios/${name}`,
  )
  const grep = '^(?!the kernel gets|files and host|a guest with)'
  const { exitCode, list, stdout } = await kmodrigTest(dir, [...files, '--grep', grep, '--repeat', '25'], {
    env,
  })
  t.equal(exitCode, 0, stdout.split('\n').at(-1))
  t.equal(list.length, 200)
  t.same(
    list.filter(({ outcome }) => outcome !== 'pass'),
    [],
  )
  t.same(await leftovers(), [])
})
