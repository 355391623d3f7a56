import t from 'tap'
import { kmodrigTest, project, sample } from '../support/cli.js'

t.setTimeout(600_000)
t.test('a module that does not build fails only the scenarios that name it', async (t) => {
  const dir = project(t, {
    'broken.c': '#error not yet\n',
    'a.klog': `@module ${sample('hello')}\n=== needs it\n@module broken.c\n% true\n=== sound\n% modprobe hello\n...\n`,
    'b.test.ts': `import { scenario } from 'kmodrig'
      scenario('needs it too', { modules: ['broken.c'] }, () => {})
      scenario('sound too', async (t, vm) => t.ok(await vm.exists('/proc/modules')))`,
  })
  const { exitCode, results } = await kmodrigTest(dir, ['-j1'])
  const failed = { outcome: 'fail', failures: [{ kind: 'build', detail: /not yet/ }] }
  t.equal(exitCode, 1)
  t.match(results, {
    'needs it': failed,
    sound: { outcome: 'pass' },
    'needs it too': failed,
    'sound too': { outcome: 'pass' },
  })
  t.match(await kmodrigTest(dir, ['-j1', '--grep', 'sound']), { exitCode: 0, list: { length: 2 } })
})
