// Every kernel of the archive, for somebody with no privileges and an empty cache.
import t from 'tap'
import { usersCheckout } from '../support/ordinary-user.js'

t.setTimeout(0)
const { kmodrig } = await usersCheckout(t)

t.test('the bundled scenarios pass on each', async (t) => {
  const { results } = await kmodrig(t, 'test tests/scenarios --kernel all')
  const passed = (kernel) =>
    results.filter((each) => each.kernel === kernel && each.outcome === 'pass').length
  const kernels = [...new Set(results.map(({ kernel }) => kernel))]
  t.ok(kernels.length >= 4, kernels.join(' '))
  for (const kernel of kernels) t.ok(passed(kernel) > 80, `${passed(kernel)} pass on ${kernel}`)
})
