// DMI, ACPI, WMI, the embedded controller, and a suspend of the system.
import t from 'tap'
import { kmodrigTest, project, root } from '../support/cli.js'
import { wideOnly } from '../support/wide.js'

const scenarios = `${root}/tests/devices/firmware`

for (const flags of [[], ...wideOnly(['-k', '5.10'], ['-k', '6.12'], ['-k', 'latest'])]) {
  t.test(`the transcripts pass ${flags.join(' ')}`, async (t) => {
    const { exitCode, list, all } = await kmodrigTest(project(t), [scenarios, ...flags])
    t.equal(exitCode, 0, 'none fails', { all })
    t.same(
      list.filter(({ outcome }) => outcome !== 'pass'),
      [],
      'and none is skipped',
    )
  })
}
