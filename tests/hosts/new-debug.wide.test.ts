// The newest debug kernel, for somebody with no privileges and an empty cache.
import fs from 'node:fs'
import t from 'tap'
import { marked } from '../support/faults.js'
import { usersCheckout } from '../support/ordinary-user.js'

t.setTimeout(0)
const { dir, kmodrig } = await usersCheckout(t)

t.test('the debug scenarios, coverage and the sweep work on the newest debug kernel', async (t) => {
  await kmodrig(t, 'test tests/debug tests/scenarios/devices --kernel latest-debug')
  fs.writeFileSync(
    `${dir}/kunit.klog`,
    '@module tests/fixtures/kunit/broken_test.c\n% insmod broken_test.ko how=fail\n',
  )
  const kunit = await kmodrig(t, 'test kunit.klog --kernel latest-debug', 1)
  const { line } = marked(`${dir}/tests/fixtures/kunit/broken_test.c`, 'fail')
  t.match(kunit.results[0].failures[0], { file: 'tests/fixtures/kunit/broken_test.c', line })
  const { all } = await kmodrig(t, 'test tests/scenarios/pcd --coverage --kernel latest-debug')
  t.match(all, /^# \S*pcd\.c +(9\d|100)\.\d%/m)
  const { results } = await kmodrig(t, 'check modules/pcd-platform --kernel latest-debug')
  t.same(
    results.map(({ outcome }) => outcome),
    ['pass', 'pass', 'pass'],
  )
  const leaky = await kmodrig(
    t,
    'check modules/unwind --no-use --param mistake=shortcut --kernel latest-debug',
    1,
  )
  t.match(leaky.results, [{ outcome: 'pass' }, { failures: [{ kind: 'leak', file: /unwind\.c$/ }] }])
})
