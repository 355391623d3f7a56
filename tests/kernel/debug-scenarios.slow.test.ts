import t from 'tap'
import { assertPass } from '../support/bundled.js'

t.test('the scenarios of tests/debug pass', (t) => assertPass(t, ['debug'], ['--kernel', '6.12-debug']))
