// A transcript as the workload: `kmodrig check FILE.klog`, and `@noleaks`.
import path from 'node:path'
import t from 'tap'
import { checkIn } from '../support/check.js'
import { kmodrigTest, project, sample } from '../support/cli.js'
import { marked } from '../support/faults.js'

const line = (name) => marked(path.join(sample('notes'), 'notes.c'), name).line
const scenario = (mistake, more = '') => `=== ${mistake}
${more}
% insmod notes.ko mistake=${mistake}
% exec 3<>/dev/notes; echo text >&3; syscall -q 'open /dev/notes w' 'write 4 null'
`
const byTitle = ({ results }) => Object.fromEntries(results.map((result) => [result.title, result]))

t.test('leaks are found on a stock kernel, once what the scenario holds has been let go', async (t) => {
  const mounts =
    '=== mounts\n@intree loop\n% modprobe loop; mknod /dev/ours c 1 3; mkdir /m; mount -t tmpfs none /m; cd /m; sleep 1000 &\n...\n'
  const dir = project(t, {
    'a.klog': `@module ${sample('notes')}\n${scenario('none')}${scenario('leak')}${mounts}`,
  })
  const run = await checkIn(dir, 'a.klog')
  t.equal(run.exitCode, 1)
  t.match(byTitle(run), {
    'none: leaks nothing': { outcome: 'pass' },
    'mounts: leaks nothing': { outcome: 'pass', subtests: { length: 0 } },
    'leak: leaks nothing': { failures: [{ kind: 'leak', line: line('leak') }] },
    'none: survives failed allocations': { outcome: 'pass' },
  })
})

t.test('@noleaks makes that part of a test', async (t) => {
  // Its guest has poison, which this text is not.
  const letters = `=== letters\n@noleaks\n% insmod notes.ko; echo kkkk > /dev/notes\n% syscall -q 'open /dev/notes r' 'read 9'\n`
  const text = `@module ${sample('notes')}\n${scenario('none', '@noleaks')}${scenario('leak', '@noleaks')}${scenario('leak,unasked')}${letters}`
  t.match((await kmodrigTest(project(t, { 'a.klog': text }))).results, {
    none: { outcome: 'pass' },
    leak: { failures: [{ kind: 'leak', line: line('leak') }] },
    letters: { outcome: 'pass' },
    'leak,unasked': { outcome: 'pass' },
  })
})

t.test("the workload's error paths are swept", async (t) => {
  const text = `@module ${sample('notes')}\n% insmod notes.ko mistake=unchecked\n% echo text > /dev/notes\n`
  t.match(byTitle(await checkIn(project(t, { 'a.klog': text }), 'a.klog')), {
    'a: leaks nothing': { outcome: 'pass' },
    'a: survives failed allocations': {
      failures: { length: 1, 0: { fault: 'oops', line: line('unchecked') } },
    },
  })
})
