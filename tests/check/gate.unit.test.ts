// What makes two findings the same one, and what becomes of the file that records them.
import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { Gate } from '../../harness/check/gate/gate.js'
import { project } from '../support/cli.js'

const SOURCE = 'int f(void)\n{\n\tuse(a);\n\tuse(b);\n\tuse(a);\n}\n'
const OOPS = 'oops: BUG: kernel NULL pointer dereference, address: 0000000000000010'

function setUp(t) {
  const dir = project(t, { 'm.c': SOURCE })
  const [file, known] = [path.join(dir, 'm.c'), path.join(dir, 'kmodrig-known.json')]
  const frame = (line, more) => ({
    module: 'm',
    function: 'f',
    file,
    line,
    text: fs.readFileSync(file, 'utf8').split('\n')[line - 1],
    ...more,
  })
  const at = (line, message = OOPS, ...more) => ({
    kind: 'fault',
    fault: message.split(':')[0],
    message,
    file,
    line,
    frames: [frame(line), ...more],
  })
  const run = (failures, options, { kernel = '6.1', title = 'survives being used', subtests } = {}) => {
    const gate = new Gate({ file: path.join(dir, 'kmodrig.config.json') }, options)
    const failed = failures.length > 0
    const result = gate.judge({
      title,
      file,
      kernel,
      outcome: failed ? 'fail' : 'pass',
      status: Number(failed),
      failures,
      subtests,
    })
    return { ...result, notes: gate.conclude().join('\n') }
  }
  return { file, known, frame, at, run, entries: () => JSON.parse(fs.readFileSync(known, 'utf8')).findings }
}

t.test('a finding stays known when its line moves, and in the words of another kernel', async (t) => {
  const { file, at, run } = setUp(t)
  const notes = /has 1 known finding, of which 1 is new/
  t.match(run([at(3)], { accept: true }), { outcome: 'pass', status: 0, notes })
  fs.writeFileSync(file, `\n/* more */\n${SOURCE.replace('\tuse(a)', '\t\tuse(a)')}`)
  const moved = run([at(5, 'kasan: BUG: KASAN: null-ptr-deref in f+0x1/0x2')], {}, { kernel: '6.12-debug' })
  t.match(moved, {
    outcome: 'pass',
    failures: { length: 0 },
    known: [{ line: 5 }],
    subtests: [{ title: /^known: .*m\.c:5: kasan/ }],
  })
})

t.test('it hides no other bug of the same function', async (t) => {
  const { at, frame, run } = setUp(t)
  const failing = (line) => frame(line, { stack: 'The call that was made to fail' })
  run([at(3), at(4, OOPS, failing(3))], { accept: true })
  const others = {
    'another line': at(4),
    'an equal line': at(5),
    'another kind': at(3, 'oops: divide error: 0000'),
    'another error path': at(4, OOPS, failing(5)),
  }
  for (const [name, other] of Object.entries(others))
    t.match(
      run([at(3), other]),
      { outcome: 'fail', status: 1, failures: [{ line: other.line }], known: { length: 1 } },
      name,
    )
})

t.test('one that no longer occurs is pointed out, but only by a run that could have met it', async (t) => {
  const { at, run, entries } = setUp(t)
  run([at(4), at(3)], { accept: true })
  run([at(3), at(4)], { accept: true }, { kernel: '6.12' })
  t.same(
    entries().map(({ code, seen }) => [code, seen.kernels]),
    [
      ['use(a);', ['6.1', '6.12']],
      ['use(b);', ['6.1', '6.12']],
    ],
    'sorted',
  )
  t.match(run([at(3)]).notes, /no longer occurs: crash in f\(\) of m\.c, at `use\(b\);`/)
  t.equal(run([], {}, { kernel: '5.10' }).notes, '')
  t.equal(run([], {}, { title: 'loads and unloads cleanly' }).notes, '')
  t.equal(run([], { fuzzing: true }).notes, '')
  run([], { accept: true })
  t.equal(entries().length, 2, 'another kernel may still have them')
})

t.test('one that another finding may hide is kept', async (t) => {
  const { at, run, entries } = setUp(t)
  run([at(4)], { accept: true })
  const subtests = [
    { title: 'the other calls of read', outcome: 'skip', message: 'mend what has been found first' },
  ]
  t.match(
    run([at(3)], { accept: true }, { subtests }).notes,
    /^known, but not met; it is mended, or another finding hides it/,
  )
  t.equal(entries().length, 2)
})

t.test('reasons and other keys outlive --accept, and what is mended goes', async (t) => {
  const { known, at, run, entries } = setUp(t)
  run([at(3), at(4)], { accept: true })
  fs.writeFileSync(
    known,
    `\ufeff${fs.readFileSync(known, 'utf8').replace('"reason": ""', '"reason": "why", "ticket": 7').replaceAll('\n', '\r\n')}`,
  )
  t.match(run([at(3), at(5)], { accept: true }), {
    known: [{ reason: 'why' }, { reason: '' }],
    notes: /^removed from .*use\(b\)/,
  })
  t.match(entries(), { length: 2, 0: { reason: 'why', ticket: 7 }, 1: { code: 'use(a);', nth: 2 } })
})

t.test('what was not checked at all cannot be accepted', async (t) => {
  const { run, entries } = setUp(t)
  for (const failure of [
    { kind: 'build', message: 'it does not build' },
    { kind: 'command', message: '`insmod m.ko` failed with EINVAL' },
  ])
    t.equal(run([failure], { accept: true }).outcome, 'fail', failure.message)
  t.same(entries(), [])
})

t.test('a damaged file is refused, and left as it is', async (t) => {
  const { known, run } = setUp(t)
  const damaged = {
    '': /damaged/,
    '{"format":1,"findings":[{}]}': /findings\.0\.what/,
    '{"format":2}': /has format 2/,
    '<<<<<<< HEAD\n': /merge conflict/,
    null: /damaged/,
    '{\n"format": 1\n"findings": []}': /at line 3\n/,
  }
  for (const [text, message] of Object.entries(damaged)) {
    fs.writeFileSync(known, text)
    t.throws(() => run([], { accept: true }), { status: 2, message })
    t.equal(fs.readFileSync(known, 'utf8'), text)
  }
})
