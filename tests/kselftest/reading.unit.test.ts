import t from 'tap'
import { subtestsOf } from '../../harness/kselftest/subtests.js'
import { toolsFor } from '../../harness/kselftest/tools.js'

t.test('TAP and KTAP results become subtests', async (t) => {
  const output = `KTAP version 1
    KTAP version 1
    ok 1 - inner
    not ok 2 bent # exit=1
ok 1 outer
# not ok 9 a comment
okay 9 prose
OK 9 packets
not ok - no number
not ok 2 # SKIP no device
not ok 3 known # XFAIL
TEST: a case ... ok
TEST: another ... not ok
TEST: some other suite's way ... [ OK ]
`
  t.same(subtestsOf(output), [
    {
      title: 'outer',
      outcome: 'fail',
      subtests: [
        { title: 'inner', outcome: 'pass' },
        { title: 'bent # exit=1', outcome: 'fail' },
      ],
    },
    { title: 'no number', outcome: 'fail' },
    { title: 'test 2', outcome: 'skip', message: 'no device' },
    { title: 'known', outcome: 'skip', message: 'expected to fail' },
    { title: 'a case', outcome: 'pass' },
    { title: 'another', outcome: 'fail' },
  ])
})

t.test('tools are found by whole words outside comments', async (t) => {
  const script = '#!/bin/bash\n# find it\nx=$(/bin/stat --sort a|awk 1); update; cat diff.txt'
  t.same(toolsFor([script]), ['bash', 'awk', 'stat'])
})
