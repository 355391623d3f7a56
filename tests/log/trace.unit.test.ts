import t from 'tap'
import { parseGraph } from '../../harness/log/trace-graph.js'
import { lostEntries, parseTrace } from '../../harness/log/trace.js'

const row = (task, pid, cpu, body, flags = '.....') =>
  `${task.padStart(16)}-${String(pid).padEnd(7)} [00${cpu}] ${flags && `${flags} `}    2.500000: ${body}`
const outline = (calls) => calls.map((call) => [call.function, ...outline(call.calls)])

t.test('entries', async (t) => {
  const text = [
    '# tracer: nop',
    row('a-1 [002] b', 80, 1, 'note_set: first: line'),
    'second line',
    row('<idle>', 0, 0, 'square_of+0x4/0x20 [squares] <-sum_of_squares+0x2a/0x40 [squares]', ''),
    row('sh', 81, 0, 'sys_close(fd: 3)'),
    '',
  ].join('\n')
  t.strictSame(parseTrace(text), [
    { task: 'a-1 [002] b', pid: 80, cpu: 1, time: 2.5, name: 'note_set', text: 'first: line\nsecond line' },
    { task: '<idle>', pid: 0, cpu: 0, time: 2.5, name: 'square_of', text: '', caller: 'sum_of_squares' },
    { task: 'sh', pid: 81, cpu: 0, time: 2.5, name: 'sys_close', text: '(fd: 3)' },
  ])
  t.strictSame(parseTrace(''), [])
})

t.test("a stack goes to its own task's entry, past those of other CPUs", async (t) => {
  const text = [
    row('sh', 80, 0, 'square_of <-sum_of_squares'),
    row('cat', 81, 1, 'count_set <-param_attr_store'),
    row('sh', 80, 0, '<stack trace>'),
    ' => square_of',
    ' => sum_of_squares+0x2a/0x40 [squares]',
    row('ls', 82, 0, '<stack trace>'),
    ' => vfs_read',
  ].join('\n')
  t.same(
    parseTrace(text).map(({ name, stack }) => [name, stack]),
    [
      ['square_of', ['square_of', 'sum_of_squares']],
      ['count_set', undefined],
      ['', ['vfs_read']],
    ],
  )
})

t.test('a graph keeps tasks apart, across CPUs, and may start and end within a call', async (t) => {
  const calls = parseGraph(
    [
      '# CPU  TASK/PID         DURATION                  FUNCTION CALLS',
      ' 0)     sh-80      |   9.000 us    |  } /* earlier */',
      ' 0)     sh-80      |               |  outer [m]() {',
      ' 1)  kworker-1-9   |               |  work() {',
      ' 0)     sh-80      |               |    /* a note(); */',
      ' 0)     sh-80      | + 12.500 us   |    leaf [m](); /* = 0xffff888000000010 */',
      ' 0)     sh-80      =>   <idle>-0   ',
      ' 1)     sh-80      | $ 2000000 us  |  } /* outer [m] = -34 */',
    ].join('\n'),
  )
  t.same(outline(calls), [['outer', ['leaf']], ['work']])
  t.hasStrict(calls[0], { module: 'm', pid: 80, microseconds: 2000000, returned: -34n })
  t.hasStrict(calls[0].calls[0], { microseconds: 12.5, returned: 0xffff888000000010n })
  t.strictSame(calls[1], { function: 'work', pid: 9, calls: [] })
})

t.test('lost entries', async (t) => {
  t.equal(lostEntries('entries: 9\noverrun: 2\ncommit overrun: 1\ndropped events: 4\nread events: 8'), 7)
})
