import t from 'tap'
import { EnvironmentError, explain } from '../../harness/host/errors.js'

t.test('a tool that has run out of space, or of its quota, is said to have met a full disk', async (t) => {
  for (const words of ['No space left on device', 'Disk quota exceeded']) {
    const told = explain(new EnvironmentError(`make failed:\nld: final link failed: ${words}`))
    t.match(told, { status: 3, message: /^the disk is full: make failed:[^]*kmodrig cache prune/ }, words)
    t.equal(explain(told), told, 'and only once')
  }
  t.equal(explain(new EnvironmentError('make failed')).message, 'make failed')
})
