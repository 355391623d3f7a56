// Which operations are raced with which.
import t from 'tap'
import {
  alone,
  distinct,
  FIRE,
  operationsOf,
  primedOf,
  sequelsOf,
} from '../../harness/check/races/operations.js'
import { chooseRaces } from '../../harness/check/races/pairs.js'
import { isWhole } from '../../harness/program/call.js'
import { reduce } from '../../harness/program/reduce.js'
import { callsOf, family, stepOf } from '../../harness/program/sequence.js'
import { parseCall, printCall } from '../../harness/program/text.js'

const steps = (...texts) => texts.map((text) => stepOf(parseCall(text)))
const text = (sequence) =>
  callsOf(sequence)
    .map((call) => printCall(call))
    .join('; ')
const NOTHING = { events: 5, steady: 1, failed: 0, blocks: 0, starts: 0, frees: 0, nested: 0, elsewhere: 0 }
const known = (texts, footprint, more = {}) => ({
  target: { path: texts[0].split(' ')[1] },
  before: steps(...texts.slice(0, -1)),
  step: steps(texts.at(-1))[0],
  footprint: { ...NOTHING, heapReads: 0, heapWrites: 0, reads: [], writes: [], ...footprint },
  ...more,
})
const RULES = {
  reload: family('reload', 'reload m.ko')[0],
  endings: [],
  race: { usual: 'race 9', ending: 'race 3' },
  budget: { pairs: 1000, primed: 1000, endings: 1000 },
}
const races = (all, rules = {}) => chooseRaces(all, { ...RULES, ...rules }).races.map(text)
const OPEN = 'open /dev/m rw'

t.test('only calls that share what one of them changes are raced', async (t) => {
  const [get, set, other] = [{ reads: [1] }, { writes: [1] }, { reads: [2] }].map((footprint, index) =>
    known([OPEN, `ioctl ${index} 0`], footprint),
  )
  t.same(races([get, set, other]).sort(), [
    `${OPEN}; race 9; ioctl 0 0; against; ioctl 1 0`,
    `${OPEN}; race 9; ioctl 1 0; against; ioctl 1 0`,
  ])
  t.same(races([get, other]), [])
  t.equal(
    races([1, 2].map((n) => known([OPEN, `ioctl ${n} 0`], { nested: 1 }))).length,
    3,
    'so are nested locks',
  )
})

t.test('two calls get the same handle where they have come by it in the same way', async (t) => {
  const use = known([OPEN, 'ioctl 1 0 as a', 'ioctl 2 $a'], { reads: [1] })
  const destroy = known([OPEN, 'ioctl 1 0 as a', 'ioctl 3 $a'], { writes: [1] })
  const foreign = known([OPEN, 'ioctl 4 0 as a', 'write "$a" at $a'], { writes: [1] })
  t.ok(races([use, destroy]).includes(`${OPEN}; ioctl 1 0 as a; race 9; ioctl 2 $a; against; ioctl 3 $a`))
  t.ok(
    races([use, foreign]).includes(
      `${OPEN}; ioctl 1 0 as a; ioctl 4 0 as b; race 9; ioctl 2 $a; against; write "$a" at $b`,
    ),
  )
})

t.test('a name that a program gives twice is renamed only from its second time on', async (t) => {
  const start = [OPEN, 'ioctl 1 0 as a']
  const use = known([...start, 'ioctl 2 $a'], { reads: [1] })
  const again = known([...start, 'ioctl 3 $a as a', 'ioctl 4 $a'], { writes: [1] })
  const expected = `${start.join('; ')}; ioctl 3 $a as b; race 9; ioctl 2 $a; against; ioctl 4 $b`
  t.ok(races([use, again]).includes(expected))
})

t.test('a close is of another file, and a file of /proc is opened twice', async (t) => {
  const read = known([OPEN, 'read 1'], { reads: [1] })
  const close = known([OPEN, 'write 1', 'close'], { writes: [1] })
  t.ok(races([close, read]).includes(`${OPEN}; ${OPEN}; write 1; race 9; file 1; read 1; against; close`))
  t.same(races([known(['open /proc/m w', 'write 1'], { writes: [1] })]), [
    'open /proc/m w; open /proc/m w; race 9; file 1; write 1; against; write 1',
  ])
})

t.test('what happens only the first time gets a fresh load for each order', async (t) => {
  t.same(races([known([OPEN, 'ioctl 1 0'], { writes: [1], steady: 0 })]), [
    `reload m.ko; ${OPEN}; race 9; ioctl 1 0; against; ioctl 1 0`,
  ])
})

t.test('calls that take from a queue race for its only item', async (t) => {
  const add = known([OPEN, 'write 1'], { writes: [1], heapWrites: 2 })
  const primed = primedOf([
    add,
    known([OPEN, 'read 1'], { reads: [1] }),
    known([OPEN, 'poll'], { reads: [2] }),
  ])
  t.same(primed.map(alone).map(text), [`${OPEN}; write 1; ${OPEN}; race 0; read 1; against`])
  const having = (footprint) => [{ ...primed[0], footprint: { ...primed[0].footprint, ...footprint } }]
  t.same(races(having({ writes: [1], frees: 1 })), [
    `reload m.ko; ${OPEN}; write 1; ${OPEN}; race 9; read 1; against; read 1`,
  ])
  t.same(races(having({ writes: [3] })), [], 'but not those that leave it there')
})

t.test('an unload and a suspend meet only what can run beside them', async (t) => {
  const endings = [steps('rmmod m'), steps('suspend')]
  t.same(races([known([OPEN, 'read 1'], {})], { endings }), [])
  t.same(
    races([known([OPEN, 'write 1'], { starts: 1, elsewhere: 3 }, { firing: true })], { endings }).sort(),
    [
      `${OPEN}; race 3; write 1; close; fire; against; suspend`,
      `reload m.ko; ${OPEN}; race 3; write 1; close; fire; against; rmmod m`,
    ],
  )
})

t.test('the budget bounds the races, and the rest is counted', async (t) => {
  const all = Array.from({ length: 40 }, (_, n) => known([OPEN, `ioctl ${n} 0`], { writes: [1] }))
  const { races, spare } = chooseRaces(all, RULES)
  t.ok(races.length > 50 && races.length < 150, `${races.length} races`)
  t.equal(races.length + spare, (40 * 41) / 2)
})

t.test('the operations of a search', async (t) => {
  const programs = [
    [OPEN, 'write 1'],
    [OPEN, 'write 1'],
    [OPEN, 'failing', 'read 1'],
    [OPEN, 'read 1 times 9'],
  ]
  const found = operationsOf(
    programs.map((texts) => ({ target: { path: '/dev/m' }, steps: steps(...texts) })),
    9,
  )
  t.same(found.map(alone).map(text), [
    `race 0; ${OPEN}; against`,
    `${OPEN}; race 0; close; against`,
    `${OPEN}; race 0; write 1; against`,
  ])
  const starting = known([OPEN, 'write 1'], { starts: 1 })
  t.same(sequelsOf([starting], true).map(alone).map(text), [
    `${OPEN}; race 0; write 1; fire; against`,
    `${OPEN}; write 1; race 0; close; against`,
  ])
  t.same(
    distinct([
      known([OPEN, 'read 1', 'write 1'], { starts: 1 }),
      starting,
      known([OPEN, 'poll'], { events: 0 }),
    ]),
    [starting],
  )
})

t.test('a race is cut down whole, and keeps its fire', async (t) => {
  t.notOk(isWhole(callsOf({ steps: steps('race 1', 'read 1') })))
  const race = [
    ...steps(OPEN, 'poll', 'race 9', 'write 1'),
    FIRE,
    ...steps('against', 'seek 0 set', 'read 1'),
  ]
  const shown = (pattern) =>
    reduce([{ target: { path: '/dev/m' }, steps: race }], { at: 0 }, async ([one]) => pattern.test(text(one)))
  t.same((await shown(/open.*race.*write.*against.*read/)).map(text), [
    `${OPEN}; race 9; write 1; fire; against; read 1`,
  ])
  t.same(
    (await shown(/open.*write.*read/)).map(text),
    [`${OPEN}; write 1; read 1`],
    'unless it needs no race',
  )
})
