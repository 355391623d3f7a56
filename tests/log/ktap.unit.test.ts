import t from 'tap'
import { KtapParser } from '../../harness/log/ktap.js'
import { recordLines } from '../../harness/log/kmsg.js'

/** Each text is one record. Gives the suites, and the lines that were not KTAP. */
function parse(...texts) {
  const parser = new KtapParser()
  const lines = texts.flatMap((text, seq) =>
    recordLines({ seq, time: seq, level: text.includes('FAILED') ? 3 : 6, facility: 0, text }),
  )
  const others = lines.filter((line) => !parser.push(line)).map(({ text }) => text)
  return { suites: parser.suites, others, running: parser.running }
}

const header = [
  'KTAP version 1',
  '1..1',
  '    KTAP version 1',
  '    # Subtest: s',
  '    # module: m',
  '    1..2',
]
const parameters = ['        KTAP version 1', '        # Subtest: p', '        ok 1 one # SKIP']
const pass = (title) => ({ title, outcome: 'pass' })
const unfinished = (title) => ({ title, outcome: 'fail', message: 'did not finish' })

t.test('nested, skipped and failed tests, among other lines', async (t) => {
  const said = 'p: EXPECTATION FAILED at /my dir/a.c:12\n    Expected 1\n\nok 7 only text'
  const { suites, others, running } = parse(
    'ok 1 before',
    ...header,
    'm: probing',
    '    ok 1 a # SKIP no device',
    ...parameters,
    `    # ${said}`,
    '        not ok 2 two',
    '    # p.speed: slow',
    '    # p: pass:0 fail:1 skip:1 total:2',
    '    not ok 2 p',
    '# Totals: pass:0 fail:1 skip:2 total:3',
    'not ok 1 s',
    '# after',
  )
  t.strictSame(others, ['ok 1 before', 'm: probing', '# after'])
  t.notOk(running)
  const two = {
    title: 'two',
    outcome: 'fail',
    message: said.replace('    ', ''),
    file: '/my dir/a.c',
    line: 12,
  }
  const cases = [
    { title: 'a', outcome: 'skip', message: 'no device' },
    { title: 'p', outcome: 'fail', subtests: [{ title: 'one', outcome: 'skip' }, two] },
  ]
  t.strictSame(suites, [{ title: 's', outcome: 'fail', subtests: cases }])
})

t.test('a run that is cut off anywhere has failed', async (t) => {
  const whole = [...header, '    ok 1 a', ...parameters, '        ok 2 two', '    ok 2 p', 'ok 1 s']
  t.has(parse(...whole).suites, [pass('s')])
  for (let length = 1; length < whole.length; length++)
    t.equal(parse(...whole.slice(0, length)).suites.at(-1).outcome, 'fail', `after ${length} lines`)
  t.strictSame(parse(...header, '    ok 1 a').suites[0].subtests, [pass('a'), unfinished('case 2 of 2')])
  t.has(parse(...header, '    ok 1 a', ...parameters).suites[0].subtests[1], unfinished('p'))
  t.strictSame(parse('KTAP version 1', '1..2', 'kunit: disabled').suites, [unfinished('suite 1 of 2')])
  t.has(parse(...header, ...whole).suites, [{ outcome: 'fail' }, pass('s')], 'also where another follows')
})

t.test('a suite cannot pass over its cases', async (t) => {
  t.equal(parse(...header, '    ok 1 a', 'ok 1 s').suites[0].outcome, 'fail', 'one is missing')
  t.equal(parse(...header, '    ok 1 a', '    not ok 2 b', 'ok 1 s').suites[0].outcome, 'fail')
})

t.test('a case that crashed is placed at the last check that it reached', async (t) => {
  const { suites } = parse(...header, '    # a: try faulted: last line seen /a.c:7', '    not ok 1 a')
  t.has(suites[0].subtests[0], { title: 'a', outcome: 'fail', file: '/a.c', line: 7 })
})

t.test('suites with no header, as 6.1 prints them', async (t) => {
  const suite = (name) => [`    # Subtest: ${name}`, '    1..1', '    ok 1 - a', `ok 1 - ${name}`]
  t.strictSame(parse(...suite('s'), ...suite('t')), {
    suites: ['s', 't'].map((name) => ({ ...pass(name), subtests: [pass('a')] })),
    others: [],
    running: false,
  })
})
