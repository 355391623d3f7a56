import fc from 'fast-check'
import t from 'tap'
import { readProgramResult } from '../../harness/executor/run.js'
import { isWhole } from '../../harness/program/call.js'
import { reduce } from '../../harness/program/reduce.js'
import { family } from '../../harness/program/sequence.js'
import { parseCall, printCall } from '../../harness/program/text.js'

const sequence = (...texts) => ({ target: { path: '/dev/x' }, steps: family('', ...texts) })
const textOf = (sequences) => sequences.map(({ steps }) => steps.map(({ call }) => printCall(call)))

t.test('each kind of step is printed as it was written', async (t) => {
  for (const text of [
    'open "/dev/a b" rw nonblock',
    'read size-1 at 0x7fffffff partial',
    'write "a\\n\\0\\"\\\\\\xff" at size',
    'write back',
    'seek -0x7fffffffffffffff end',
    'ioctl 0x40044e01 all=1 8=-1 0=pointer',
    'ioctl 7 buffer as made',
    'ioctl 0x29 $made@4',
    'ioctl 0 null',
    'mmap 4096 at 4096 private',
    'call read $fd buffer=9 9',
    'unbind i2c/0-0048',
    'together 40',
    'close',
  ])
    t.equal(printCall(parseCall(text)), text)
  t.same(parseCall('read 010 at $a'), { verb: 'read', content: 8n, at: { name: 'a' } })
  t.throws(() => parseCall('reed 1'), /"reed 1" is not a step/)
  t.throws(() => parseCall('read lots'), /expected a number/)
})

t.test('any bytes survive being printed', async (t) => {
  const survives = (bytes) => parseCall(printCall({ verb: 'write', content: bytes })).content.equals(bytes)
  t.equal(fc.check(fc.property(fc.uint8Array(), survives)).counterexample, null)
})

t.test('a program is whole where each result that it uses has been given', async (t) => {
  const whole = (...texts) => isWhole(texts.map(parseCall))
  t.ok(whole('rmmod m', 'ioctl 1 buffer as a', 'ioctl 2 4=$a@0'))
  t.notOk(whole('ioctl 2 4=$a@0', 'ioctl 1 buffer as a'))
  t.notOk(whole('read $a as a'))
})

t.test(
  'cutting down keeps the steps that matter, with their file and the results that they use',
  async (t) => {
    const noise = Array.from({ length: 30 }, (_, index) => `read ${index}`)
    const plan = [
      sequence('open /dev/x r', ...noise),
      sequence('open /dev/x w', 'write 1', 'close'),
      sequence('open /dev/x rw', ...noise, 'ioctl 1 buffer as a', ...noise, 'ioctl 2 $a', ...noise),
      sequence('open /dev/x r', 'poll'),
    ]
    const shows = async (sequences) => {
      t.ok(sequences.every(({ steps }) => isWhole(steps.map(({ call }) => call))))
      return /open \S+ w,write 1,.*open.*ioctl 2/.test(textOf(sequences).join())
    }
    t.same(textOf(await reduce(plan, { at: 2 }, shows)), [
      ['open /dev/x w', 'write 1', 'open /dev/x rw', 'ioctl 1 buffer as a', 'ioctl 2 $a'],
    ])
  },
)

t.test('cutting down a long history costs nothing more once its trials are over', async (t) => {
  let looks = 0
  const counted = (step) => ({
    family: step.family,
    get call() {
      looks++
      return step.call
    },
  })
  const plan = Array.from({ length: 500 }, (_, index) => {
    const { target, steps } = sequence('open /dev/x rw', `ioctl ${index} null`, 'read 1', 'close')
    return { target, steps: steps.map(counted) }
  })
  let trials = 0
  const never = async () => ++trials < 0
  const kept = await reduce(plan, {}, never, () => trials === 3)
  t.equal(trials, 3)
  t.ok(looks < 100 * 2000, `${looks} looks at 2,000 steps`)
  t.same(textOf(kept), textOf(plan), 'it keeps all')
})

t.test("the guest's answer is read as typed results", async (t) => {
  const output = `{"finding":"overrun","step":2}\nsyscall: 'read 1' writes past\n 0xffff1\n{"results":"0 524 EIO - "}\n`
  t.same(readProgramResult(output), {
    results: [{}, { error: 'ENOTSUPP' }, { error: 'EIO' }, undefined],
    finding: { kind: 'overrun', index: 2, message: '`read 1` writes past', stack: [' 0xffff1'] },
  })
  t.equal(readProgramResult('Killed\n'), undefined)
})
