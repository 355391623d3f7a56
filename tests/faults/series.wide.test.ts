// The faults and hangs of the kernels that the host's own sources lack.
import t from 'tap'
import { project } from '../support/cli.js'
import { checkHang, checkReports, crashes, hanging, runProject, stockOnly } from '../support/faults.js'
import { testWatchdogs } from '../support/watchdogs.js'

// 5.10 does not count the locks held, so its scheduler cannot object.
const noticedBy =
  (kernel) =>
  ({ kind }) =>
    kernel !== '5.10' || kind !== 'atomic-sleep'

t.setTimeout(0)
for (const kernel of ['5.10', 'latest']) {
  t.test(`the reports of ${kernel}`, (t) =>
    checkReports(t, [...crashes, ...stockOnly].filter(noticedBy(kernel)), ['--kernel', kernel]),
  )
  t.test(`a hang on ${kernel}`, async (t) => {
    const dir = project(t, { 'hang.test.ts': `import { scenario } from 'kmodrig'\n${hanging('spin')}` })
    checkHang(t, (await runProject(dir, ['--kernel', kernel])).results, 'spin')
  })
  testWatchdogs(t, kernel)
}
