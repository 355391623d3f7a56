// Calls that are slow, but return, are no hang.
import t from 'tap'
import { runBatch } from '../../harness/check/stages/use/deadline.js'
import { Batch } from '../../harness/executor/batch.js'
import { boot } from '../../harness/index.js'
import { family } from '../../harness/program/sequence.js'

// With this patience, a guest counts as hung after 9 s of silence, and a sequence has 18 s.
async function run(...sequences) {
  const vm = await boot()
  const all = sequences.map((calls) => ({ target: { path: 'nothing' }, steps: family('slow', ...calls) }))
  return runBatch(vm, new Batch(all, 0), { patience: 1 }).finally(() => vm.session.stop())
}

const seconds = (count) => Array(count).fill('sleep 1000')

t.jobs = 3

t.test('each sequence may take longer than a hang, and has a budget of its own', async (t) => {
  const { results, finding } = await run(seconds(11), seconds(11))
  t.equal(finding, undefined)
  t.equal(results.filter(Boolean).length, 22, 'every call was made')
})

t.test('one that goes on for too long is cut short, and says so', async (t) => {
  const { results, finding } = await run(['repeat 50', 'sleep 1000'], ['sleep 1'])
  t.match(finding, {
    kind: 'cut short',
    index: 1,
    message: /^`sleep 1000` and the calls after it were left out/,
  })
  t.equal(results.at(-1), undefined, 'the next sequence is left to another process')
})

t.test('one call that takes as long is a hang', (t) =>
  t.rejects(run(['sleep 50000']), {
    failure: { kind: 'timeout', message: /^`syscall -qr .*` did not finish within 9 s$/ },
  }),
)
