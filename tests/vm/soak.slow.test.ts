// Mixed scenarios, with every core kept busy by something else.
// Each runs once, unless the wide suite asks for 200 or KMODRIG_SOAK for another number.
import os from 'node:os'
import { execa } from 'execa'
import t from 'tap'
import { resolveKernel } from '../../harness/kernel/resolve.js'
import { unmetRequirement } from '../../harness/settings/requirements.js'
import { readTranscript } from '../../harness/transcript/transcript.js'
import { kmodrig, project, root, sample } from '../support/cli.js'
import { watchRun } from '../support/leftovers.js'
import { WIDE } from '../support/wide.js'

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
const wanted = Number(process.env.KMODRIG_SOAK ?? (WIDE ? 200 : each))
const rounds = Math.min(Math.ceil(wanted / each), 40)
// Short ones make up a long run, so that a QEMU is rewound many times before an oops ends it. Each has a log of its own.
const short = Array.from(
  { length: Math.max(0, Math.ceil(wanted / rounds) - each) },
  (_, n) => `=== ${n}\n% insmod hello.ko name=n${n}\n<6> hello: hello, n${n}\n`,
)

t.setTimeout(0)
t.test('no false failure, and nothing left behind', { timeout: 0 }, async (t) => {
  const burners = Array.from({ length: os.availableParallelism() }, () =>
    execa('sh', ['-c', 'while :; do :; done'], { reject: false }),
  )
  t.teardown(() => burners.forEach((burner) => burner.kill('SIGKILL')))

  const dir = project(t, { 'short.klog': `@module ${sample('hello')}\n${short.join('')}` })
  const { env, leftovers } = watchRun(dir)
  const paths = short.length > 0 ? [...files, 'short.klog'] : files
  const args = ['test', ...paths, '--repeat', String(rounds), '--jobs', String(2 * burners.length)]
  const { exitCode, stdout } = await kmodrig(dir, args, { env })
  t.equal(exitCode, 0, stdout.split('\n').at(-1))
  t.equal(stdout.match(/^ok \d+ (?!.* # SKIP)/gm).length, (each + short.length) * rounds)
  t.same(stdout.match(/^not ok [^]*?^ {2}\.\.\.$/gm), null)
  t.same(await leftovers(), [])
})
