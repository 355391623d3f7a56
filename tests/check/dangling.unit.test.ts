// The uses of one freed object are one finding.
import path from 'node:path'
import t from 'tap'
import { foldDangling } from '../../harness/check/triage/dangling.js'

const file = path.resolve('m.c')
const use = (line, steps, { freed = 20, task = line, fault = 'kasan' } = {}) => ({
  kind: 'fault',
  fault,
  message: `use ${line}`,
  file,
  line,
  detail: 'the report',
  steps: [steps],
  repro: path.resolve(`results/${line}/repro.klog`),
  frames: [
    { file, line },
    { file, line: 10, stack: `Allocated by task ${task}` },
    ...(freed ? [{ file, line: freed, stack: `Freed by task ${task}` }] : []),
  ],
})
const fold = (...failures) => foldDangling({ failures, resultsDir: path.dirname(failures[0].repro) })

t.test('the use with the shortest steps stands for all, and lists the others', async (t) => {
  const { failures, resultsDir } = fold(use(1, 'a b c'), use(2, 'a b'), use(3, 'a b d'))
  t.match(failures, { length: 1, 0: { line: 2, steps: ['a b'] } })
  t.same(failures[0].detail.split('\n'), [
    'Memory that was allocated and freed at the same lines is also used at:',
    '  m.c:1: use 1; its test is results/1/repro.klog',
    '  m.c:3: use 3; its test is results/3/repro.klog',
    'the report',
  ])
  t.equal(resultsDir, path.resolve('results/2'))
})

t.test('another free, and overflows of one object, stay apart', async (t) => {
  const apart = [
    use(1, 'a'),
    use(2, 'a', { freed: 21 }),
    use(3, 'a', { freed: 0 }),
    use(4, 'a', { freed: 0 }),
  ]
  t.same(fold(...apart).failures, apart)
})
