import t from 'tap'
import { assertPass } from '../support/bundled.js'

t.setTimeout(0)
t.test('the checkers of the debug kernel of 6.1', (t) =>
  assertPass(t, ['debug/faults.klog'], ['--kernel', '6.1-debug']),
)
