import t from 'tap'
import { parseFrames } from '../../harness/log/frames.js'

const under = (place) =>
  parseFrames(
    [
      `RIP: 0010:${place}`,
      'Call Trace:',
      ' <TASK>',
      ' ? spin+0x93/0xe0 [m]',
      ' write+0x120/0x140 [m]',
      ' ? stale+0x1e0/0x1e0 [m]',
    ].map((text) => ({ text })),
  ).flatMap(({ module, symbol }) => (module ? symbol : []))

t.test('the guess at the caller of a function with no frame counts, and no other', async (t) => {
  for (const place of ['__asan_load8+0x10/0x90', 'strlen+0x0/0x20', '0x7ffff7ec7350'])
    t.same(under(place), ['spin', 'write'], place)
  t.same(under('vsnprintf+0x44/0x500'), ['write'])
})
