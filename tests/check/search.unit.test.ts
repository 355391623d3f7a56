// The parts of the search and of the hooks that need no guest.
import t from 'tap'
import { bansFor } from '../../harness/check/search/bans.js'
import { readProgram } from '../../harness/check/search/corpus.js'
import { accountFor } from '../../harness/check/triage/culprits.js'
import { Batch } from '../../harness/executor/batch.js'
import { behaviourOf } from '../../harness/hooks/calls.js'
import { parseRule, printRule } from '../../harness/hooks/rule.js'
import { reduce } from '../../harness/program/reduce.js'
import { stepOf } from '../../harness/program/sequence.js'
import { parseCall, printCall } from '../../harness/program/text.js'

const sequence = (...texts) => ({
  target: { path: '/dev/x' },
  steps: texts.map((text) => stepOf(parseCall(text))),
})
const textsOf = (sequences) => sequences.flatMap(({ steps }) => steps.map(({ call }) => printCall(call)))

t.test('fields behind pointers, text in a field and `times` read back as they print', async (t) => {
  for (const text of [
    'ioctl 5 8=pointer 8.0=pointer 8.0.4="a b\\n" 8.8=$a@4 times 3 as b',
    'write 24 0=5 8=pointer at 0',
  ])
    t.equal(printCall(parseCall(text)), text)
})

t.test('a file of the corpus is refused at the line that the guest could not run', async (t) => {
  t.same(readProgram('# note\nopen /dev/x rw\n\nwrite "a|b"\n', 'f').steps, [
    'open /dev/x rw',
    'write "a\\x7cb"',
  ])
  for (const [line, message] of [
    ['frob 1', 'is not a step'],
    ['read 1 sideways', 'makes no sense'],
    ['seek 0 up', 'makes no sense'],
    ['ioctl 1 0=$a', 'no earlier step'],
    ['ioctl 1 8.0=1', 'lies where it cannot'],
    ['ioctl 1 1 as long', 'one small letter'],
    ['ioctl 1 0x10000000000000000', '64 bits'],
    ['rmmod x', 'no use for'],
  ])
    t.throws(
      () => readProgram(`open /dev/x rw\n${line}\n`, 'f'),
      { message: new RegExp(`^f:2: .*${message}`) },
      line,
    )
  t.throws(() => readProgram('', 'f'), { message: 'f: it has no step' })
  t.throws(() => readProgram('# kmodrig corpus, format 2\n', 'f'), { message: /newer kmodrig/ })
})

t.test('a rule reads back as it prints, and a wrong one is refused', async (t) => {
  for (const text of ['kzalloc', 'request_irq in probe nth=all errno=EINVAL'])
    t.equal(printRule(parseRule(text)), text)
  for (const text of ['', 'a in', 'a nth=-1', 'a errno=NOPE', 'a b'])
    t.throws(() => parseRule(text), { status: 2 }, text)
})

t.test("KASAN's table of globals is no registration of the module's", async (t) => {
  t.equal(behaviourOf('misc_register', '6.12.0').watching, 'registers')
  t.equal(behaviourOf('__asan_register_globals', '6.12.0'), undefined)
})

t.test('a call fails as it does on that kernel', async (t) => {
  const failing = (name, release) => behaviourOf(name, release)?.failing
  t.same(
    [failing('device_add_disk', '5.10.0'), failing('device_add_disk', '6.1.0')],
    ['never', 'gives an errno'],
  )
  t.same(
    [failing('__blk_alloc_disk', '6.1.0'), failing('__blk_alloc_disk', '6.12.0')],
    ['gives NULL', 'gives an errno'],
  )
  t.equal(failing('__kmalloc_cache_noprof', '6.12.0'), 'allocates')
  t.same(
    ['proc_remove', 'mempool_alloc', 'debugfs_create_dir'].map((name) => failing(name, '6.1.0')),
    [undefined, undefined, undefined],
  )
})

t.test('more is banned each time that the same trouble comes', async (t) => {
  const last = { steps: ['open /dev/x rw', 'ioctl 1 0=9', 'read 1'], focus: 1, knob: 4, ended: false }
  const banned = (...args) => bansFor(...args).map(({ step, knob }) => `${step}: ${knob}`)
  t.same(banned(last, [], 1), ['ioctl 1 0=9: 4'])
  t.same(banned(last, [], 2), ['ioctl 1 0=9: 4', 'read 1: 8'])
  const culprit = { opener: 'open /dev/x rw', step: sequence('ioctl 2 0').steps[0], failing: false }
  t.same(banned(last, [culprit], 3), ['ioctl 2 0: 0'])
  t.same(banned(undefined, [{ ...culprit, failing: true }], 1), ['ioctl 2 0: 9'])
})

t.test(
  'damage to the heap accounts for a later fault with no frame, and for none that has its own',
  async (t) => {
    const symptom = { key: 'a', failure: { kind: 'fault', fault: 'slab' } }
    const findings = [{ symptom, sequences: [sequence('open /dev/x rw', 'ioctl 1 0')], confirmed: true }]
    const count = (failure, text) =>
      accountFor('b', failure, [sequence('open /dev/x rw', text)], findings).length
    t.equal(count({ kind: 'fault', fault: 'oops' }, 'ioctl 1 7'), 1)
    t.equal(count({ kind: 'fault', fault: 'oops' }, 'ioctl 2 7'), 0)
    t.equal(count({ kind: 'fault', fault: 'oops', frames: [{ line: 1 }] }, 'ioctl 1 7'), 0)
  },
)

t.test('a batch tells which of its sequences ran, and in which step it ended', async (t) => {
  const batch = new Batch(
    [sequence('open a r', 'read 1'), sequence('open b r', 'read 2'), sequence('poll')],
    10,
  )
  const results = [{}, {}, undefined, {}, { error: 'EINTR' }, undefined, undefined]
  t.match(batch.placeOf({ results }), { at: 11, step: { call: { content: 2n } } })
  t.match(batch.split({ results, finding: { index: 4 } }), { length: 2, 1: { finding: { index: 1 } } })
  t.same(batch.placeOf(undefined), { at: 12 })
})

t.test('a long history comes down to one call, its count, and the fields that it needs', async (t) => {
  const history = Array.from({ length: 60 }, (_, index) =>
    sequence('open /dev/x rw', `ioctl 1 0=7 4=${index % 2}`, 'poll'),
  )
  const made = ({ call }) => (/^ioctl 1 0=7/.test(printCall(call)) ? (call.times ?? 1) : 0)
  const fills = async (sequences) =>
    sequences.flatMap(({ steps }) => steps).reduce((sum, step) => sum + made(step), 0) > 24
  t.match(textsOf(await reduce(history, {}, fills)).at(-1), /^ioctl 1 0=7 times 25$/)
})
