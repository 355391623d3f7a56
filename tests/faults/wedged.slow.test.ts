import t from 'tap'
import { lineOf } from '../support/check.js'
import { kmodrigTest, project, root } from '../support/cli.js'

const file = `${root}/tests/fixtures/kernels/wedge.c`
const { list } = await kmodrigTest(
  project(t, { 'a.klog': `@module ${file}\n@timeout 10\n% insmod wedge.ko\n` }),
)
t.match(
  list[0].failures,
  [
    {
      fault: 'warning',
      frames: [{ line: lineOf(file, 'fault: wedge') }],
      detail: /did not finish within 10 s/,
    },
  ],
  'a fault that stops the guest is reported as that fault, at its line',
)
