import picocolors from 'picocolors'
import t from 'tap'
import { matrixLines } from '../../harness/report/summary.js'
import { Tally } from '../../harness/report/tally.js'

const kernels = ['5.10', '6.1', '6.12', '7.2', '7.3']
const build = (line, name) => ({
  kind: 'build',
  message: 'the module does not build',
  detail: `a.c:1:2: warning: unused\na.c:${line}:9: error: no '${name}' [-Wimplicit]\na.c:99:1: error: later`,
})
const oops = {
  kind: 'fault',
  message: 'oops: NULL\nmore',
  file: 't.klog',
  line: 3,
  frames: [{ file: 'a.c', line: 8 }],
}

t.test('the table says where each break starts', async (t) => {
  const tally = new Tally({ kernels, arch: 'x86_64' })
  const rows = {
    builds: [build(4, 'new'), undefined, undefined, build(7, 'old'), build(7, 'old')],
    loads: [
      undefined,
      undefined,
      oops,
      oops,
      { kind: 'mismatch', message: 'it differs', file: 't.klog', line: 5 },
    ],
  }
  for (const [title, failures] of Object.entries(rows))
    for (const [index, failure] of failures.entries()) {
      const outcome = failure ? 'fail' : 'pass'
      tally.add({
        title,
        file: 'a',
        line: 0,
        kernel: kernels[index],
        outcome,
        failures: failure ? [failure] : [],
      })
    }
  t.same(
    matrixLines(tally, picocolors.createColors(false)).map((line) => line.trim()),
    [
      '5.10  6.1   6.12  7.2   7.3   scenario',
      'FAIL  pass  pass  FAIL  FAIL  a: builds',
      "first on 5.10: a.c:4: no 'new'",
      "first on 7.2: a.c:7: no 'old'",
      'pass  pass  FAIL  FAIL  FAIL  a: loads',
      'first on 6.12: a.c:8: oops: NULL',
      'first on 7.3: t.klog:5: it differs',
    ],
  )
})
