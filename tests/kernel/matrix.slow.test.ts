// Several kernels in one run, and another architecture.
import t from 'tap'
import { kmodrigTest, project, root } from '../support/cli.js'
import { wideOnly } from '../support/wide.js'

t.test('a build that fails on one kernel does not stop the others', async (t) => {
  const dir = project(t, {
    'a.klog': '@module picky.c\n% insmod picky.ko\n',
    'picky.c': [
      '#include <linux/module.h>',
      '#include <linux/version.h>',
      '#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 12, 0)',
      '#error too old',
      '#endif',
      'MODULE_LICENSE("GPL");',
    ].join('\n'),
  })
  const { exitCode, list, stdout } = await kmodrigTest(dir, ['--kernel', '6.1', '--kernel', '6.12'])
  t.equal(exitCode, 1)
  t.match(list, [
    { kernel: '6.1', outcome: 'fail', failures: [{ kind: 'build', detail: /picky\.c:4:.*too old/ }] },
    { kernel: '6.12', outcome: 'pass' },
  ])
  t.match(stdout, /^# 6\.1 +6\.12 +scenario\n# FAIL +pass +a\.klog: a$/m, 'the table has a column for each')
})

t.test('the bundled scenarios pass on arm64', async (t) => {
  const paths = ['hello.klog', 'faults/oops.klog', ...wideOnly('pcd', 'loglevel')].map(
    (name) => `${root}/tests/scenarios/${name}`,
  )
  const dir = project(t, { 'arch.klog': '% uname -m\n> aarch64\n' })
  const { exitCode, list, all } = await kmodrigTest(dir, ['--arch', 'arm64', 'arch.klog', ...paths])
  t.equal(exitCode, 0, 'none fails', { all })
  for (const path of paths) {
    t.ok(
      list.some(({ file, outcome }) => file.includes(path.split('/tests/').at(-1)) && outcome === 'pass'),
      path,
    )
  }
})
