// What is kept of a fault is enough to read it later, also in this project's own tests.
import fs from 'node:fs'
import path from 'node:path'
import { execa } from 'execa'
import t from 'tap'
import { cleanEnv, kmodrigTest, project, root } from '../support/cli.js'
import { faults } from '../support/faults.js'

const transcript = `@module ${faults}
=== oops
% insmod crash.ko; echo oops > /proc/crash
=== panic
% insmod crash.ko; echo panic > /proc/crash
=== reset
% echo b > /proc/sysrq-trigger
`

t.test('the registers are kept, even of a guest that has stopped', async (t) => {
  const dir = project(t, { 'a.klog': transcript })
  const { list } = await kmodrigTest(dir)
  t.equal(list.length, 3)
  for (const { title, resultsDir } of list)
    t.match(fs.readFileSync(path.join(dir, resultsDir, 'registers.txt'), 'utf8'), /RSP=\w+[^]*CR2=/, title)
})

t.test('a test of ours that fails leaves its results, and they are printed whole', async (t) => {
  const script = `
    import t from 'tap'
    import { kmodrigTest, project } from '${root}/tests/support/cli.js'
    t.test('fails', async (t) => {
      const dir = project(t, { 'a.klog': ${JSON.stringify(transcript)} })
      await kmodrigTest(dir, ['--grep', 'oops'])
      process.stderr.write(dir)
      t.fail('on purpose')
    })`
  const options = { cwd: root, env: cleanEnv(), extendEnv: false, reject: false }
  const { stderr } = await execa(
    process.execPath,
    ['--import', 'tsx', '--input-type=module', '--eval', script],
    options,
  )
  t.match(stderr, /^\S+\/kmodrig-test-\w+$/)
  const kept = path.join(root, 'kmodrig-results', path.basename(stderr))
  t.teardown(() => fs.rmSync(kept, { recursive: true, force: true }))
  const { stdout } = await execa('sh', ['scripts/show-faults.sh', kept], options)
  t.match(stdout, /console\.txt\n[^]*Linux version[^]*NULL pointer[^]*end trace[^]*registers\.txt\n[^]*CR2=/)
})
