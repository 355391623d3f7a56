import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { holdDeadlines, TIMED_OUT, waitUntil, within } from '../../harness/host/wait.js'

t.test('no deadline passes while the clock is held, and each does afterwards', async (t) => {
  const release = holdDeadlines()
  const waits = [within(10, new Promise(() => {})), waitUntil(() => false, 10)]
  t.equal(await Promise.race([...waits, sleep(200, 'still waiting')]), 'still waiting')
  release()
  t.same(await Promise.all(waits), [TIMED_OUT, undefined])
})
