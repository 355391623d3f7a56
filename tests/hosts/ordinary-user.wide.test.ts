// Every kernel of the archive, for somebody with no privileges and an empty cache.
import fs from 'node:fs'
import t from 'tap'
import { copyCheckout } from '../support/checkout.js'
import { marked } from '../support/faults.js'
import { ordinaryUser } from '../support/ordinary-user.js'

t.setTimeout(0)
const user = await ordinaryUser(t)
const dir = await copyCheckout(`${user.home}/kmodrig`)
await user.adopt()

async function kmodrig(t, line, status = 0) {
  const { exitCode, all } = await user.run(dir, [
    'node',
    'dist/cli.js',
    ...line.split(' '),
    '--json',
    'results.json',
  ])
  t.equal(exitCode, status, line, { all })
  t.comment(all.split('\n').findLast((row) => /^# \d+ /.test(row)))
  return { all, results: JSON.parse(fs.readFileSync(`${dir}/results.json`, 'utf8')).results }
}

t.test('the bundled scenarios pass on each', async (t) => {
  const { results } = await kmodrig(t, 'test tests/scenarios --kernel all')
  const passed = (kernel) =>
    results.filter((each) => each.kernel === kernel && each.outcome === 'pass').length
  const kernels = [...new Set(results.map(({ kernel }) => kernel))]
  t.ok(kernels.length >= 4, kernels.join(' '))
  for (const kernel of kernels) t.ok(passed(kernel) > 80, `${passed(kernel)} pass on ${kernel}`)
})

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
