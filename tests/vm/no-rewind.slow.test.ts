// Where a guest cannot be rewound, the user sees only the time.
import fs from 'node:fs'
import t from 'tap'
import { requireTool } from '../../harness/host/tools.js'
import { waitUntil } from '../../harness/host/wait.js'
import { MOST_IDLE } from '../../harness/vm/pool.js'
import { kmodrig, project } from '../support/cli.js'
import { watchRun } from '../support/leftovers.js'

const scenario = (title, setting = '') => `=== ${title}\n${setting}\n% [ ! -e /dirty ] && : > /dirty\n`

t.test("where the harness's child is not QEMU itself, and so its memory is out of reach", async (t) => {
  const dir = project(t, { 'a.klog': ['a', 'b', 'c'].map((title) => scenario(title)).join('') })
  const wrapper = `#!/bin/sh\nsetpriv --pdeathsig KILL ${requireTool('qemu-system-x86_64')} "$@"\nexit\n`
  fs.writeFileSync(`${dir}/qemu-system-x86_64`, wrapper, { mode: 0o755 })
  const run = (KMODRIG_REWIND) =>
    kmodrig(dir, ['test', '--jobs', '1'], {
      env: { PATH: `${dir}:${process.env.PATH}`, KMODRIG_ACCEL: 'tcg', KMODRIG_REWIND },
    })
  const { exitCode, stderr } = await run('verbose')
  t.equal(exitCode, 0)
  t.equal(stderr.match(/not rewound: /g).length, 1, 'it is tried once')
  t.match(await run(''), { exitCode: 0, stderr: /^$/ })
})

t.test(
  'idle guests are bounded in number, and end with the run',
  { skip: MOST_IDLE > 4 && 'too many boots' },
  async (t) => {
    // The bundled scenarios have booted these already.
    const shapes = [
      '',
      '@cpus 2',
      '@cmdline ignore_loglevel',
      '@cmdline debug printk.time=1',
      '@cmdline quiet log_buf_len=200K printk.time=0',
    ].map((setting, index) => scenario(index, setting))
    t.equal(shapes.length, MOST_IDLE + 1)
    const dir = project(t, { 'a.klog': shapes.join('') })
    const { env, guests, leftovers } = watchRun(dir)
    const run = kmodrig(dir, ['test', '--watch'], { env: { ...env, KMODRIG_ACCEL: 'tcg' } })
    for await (const line of run.iterable({ from: 'stderr' })) {
      if (!line.startsWith('Watching')) continue
      t.ok(await waitUntil(() => guests().length === MOST_IDLE, 60_000))
      run.kill('SIGINT')
    }
    t.same(await leftovers(), [])
  },
)
