// The bundled scenarios, on the kernels that are not the default.
import t from 'tap'
import { assertPass } from '../support/bundled.js'

t.setTimeout(0)
t.test('all of them on 6.12', (t) => assertPass(t, ['scenarios'], ['--kernel', '6.12']))

for (const kernel of ['5.10', 'latest']) {
  const paths = ['pcd', 'loglevel', 'faults'].map((name) => `scenarios/${name}`)
  t.test(`pcd, loglevel and faults on ${kernel}`, (t) => assertPass(t, paths, ['--kernel', kernel]))
}
