import t from 'tap'
import { lockInTurn } from '../../harness/host/lock.js'
import { project } from '../support/cli.js'

const file = `${project(t, { disk: '' })}/disk`
const asked = Array.from({ length: 20 }, (_, index) => index)
const served = []
await Promise.all(asked.map((index) => lockInTurn([file]).then((unlock) => (served.push(index), unlock()))))
t.same(served, asked, 'a file goes to those who wait for it in their order')
