// Mixed scenarios, with every core kept busy by something else: 200 of them, or as many as KMODRIG_SOAK says.
import os from 'node:os'
import { execa } from 'execa'
import t from 'tap'
import { resolveKernel } from '../../harness/kernel/resolve.js'
import { unmetRequirement } from '../../harness/settings/requirements.js'
import { readTranscript } from '../../harness/transcript/transcript.js'
import { kmodrig, project, root } from '../support/cli.js'
import { watchRun } from '../support/leftovers.js'

// Output, statuses, levels, late lines, the console, devices, livepatch, ftrace, dynamic debug and oopses.
const files = [
  'hello',
  'pcd/pcd',
  'harness/transcript',
  'livepatch/patching',
  'loglevel/levels',
  'debugging/trace-buffer',
  'dyndbg/control',
  'faults/oops',
].map((name) => `${root}/tests/scenarios/${name}.klog`)
const kernel = await resolveKernel()
const each = files
  .flatMap((file) => readTranscript(file).scenarios)
  .filter(({ settings }) => !unmetRequirement(settings.requires, kernel)).length
const rounds = Math.ceil(Number(process.env.KMODRIG_SOAK ?? 200) / each)

t.setTimeout(0)
t.test('no false failure, and nothing left behind', { timeout: 0 }, async (t) => {
  const burners = Array.from({ length: os.availableParallelism() }, () =>
    execa('sh', ['-c', 'while :; do :; done'], { reject: false }),
  )
  t.teardown(() => burners.forEach((burner) => burner.kill('SIGKILL')))

  const dir = project(t)
  const { env, leftovers } = watchRun(dir)
  const args = ['test', ...files, '--repeat', String(rounds), '--jobs', String(2 * burners.length)]
  const { exitCode, stdout } = await kmodrig(dir, args, { env })
  t.equal(exitCode, 0, stdout.split('\n').at(-1))
  t.equal(stdout.match(/^ok \d+ (?!.* # SKIP)/gm).length, each * rounds)
  t.same(stdout.match(/^not ok [^]*?^ {2}\.\.\.$/gm), null)
  t.same(await leftovers(), [])
})
