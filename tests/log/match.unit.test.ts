import assert from 'node:assert/strict'
import fc from 'fast-check'
import t from 'tap'
import { align } from '../../harness/log/align.js'
import { diffLines } from '../../harness/log/diff.js'
import { formatLine, parseExpected, parseExpectedLog } from '../../harness/log/expected.js'
import { match, matchesLine } from '../../harness/log/match.js'
import { awkwardLine, holds, simpleLines, simpleSources } from './arbitraries.js'

const expect = (sources, stream = 'log') =>
  sources.map((text, index) => parseExpected(text, stream, index + 10))
const lines = (texts) => texts.map((text) => ({ text, level: 6 }))
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index))

t.test('notation', async (t) => {
  const cases = [
    ['a.c (x)', 'a.c (x)', 'abc (x)'],
    ['a  ', 'a \t\r', ' a'],
    ['n={{\\d{2}}}.', 'n=12.', 'n=123.'],
    ['is {{up|down}} now', 'is down now', 'is up'],
    ['{{{\\d+}}}', '{12}', '12'],
    ['{{[}]+}}!', '}}!', '!'],
    ['a}} {{.}}', 'a}} \x1b', 'a}}'],
    ['name: {{.*}}', 'name: ', 'name:x'],
    ['name: {{.+}}', 'name: a\rb', 'name:   '],
    ['\\<3> a', '<3> a', 'a'],
    ['\\...', '...', 'a'],
    ['<6> ...', '...', 'a'],
    ['\\', '', 'a'],
    ['<6>', '', '<6>'],
    ['[    1.234567] a', 'a', 'b'],
    ['[    1.234567][   T12]  a', ' a', 'a'],
    ['<14>[    1.234567] a', 'a', 'b'],
    ['[Sun Dec  6 01:17:25 2026] a', 'a', 'b'],
    ['[  +0.000123] a', 'a', 'b'],
    ['[1.5] a', '[1.5] a', 'a'],
  ]
  for (const [source, good, bad] of cases) {
    const verdicts = [good, bad].map((text) => match(expect([source]), lines([text])))
    t.strictSame(verdicts, ['match', 'mismatch'], source)
  }
  t.equal(match(expect(['<3> a']), lines(['a'])), 'mismatch')
  const verbatim = ['<3> a', '\\a', '[    1.234567] a', '% a']
  t.equal(match(expect(verbatim, 'output'), lines(verbatim)), 'match', 'output has only patterns and ...')
})

t.test('the groups of one pattern do not change what another means', async (t) => {
  const cases = [
    ['{{(x)\\1}}-{{(y)\\1}}', 'xx-yy', 'xx-yx'],
    ['{{(x)(?:-)(y)}} {{(\\d)(\\d)\\2\\1}}', 'x-y 1221', 'x-y 12yx'],
    ['{{(?<n>.)\\k<n>}} {{(?<n>.)\\k<n>}}', 'xx yy', 'xx yx'],
    ['{{(?<n>x)}} {{(y)\\1}}', 'x yy', 'x yx'],
    ['{{[(]\\((?<!x)(?=x).}} {{(y)\\1}}', '((x yy', '((x y'],
    ['{{(?<n>x)}} {{\\k[\\k]}}', 'x kk', 'x x'],
    ['{{(x)}} {{(y)[\\1]}}', 'x y\x01', 'x yy'],
    ['{{x\\1}} {{(y)}}', 'x\x01 y', 'x y'],
    ['{{x\\18\\9}} {{(y)}}', 'x\x0189 y', 'x y'],
    [`{{x\\11y}}{{${'()'.repeat(11)}}}`, 'x\ty', 'xy'],
    // A pattern with no such group of its own refers to an earlier one.
    ['{{(\\d+)}} of {{\\1}}', '12 of 12', '12 of 13'],
    ['{{(x)}} {{(y)\\2}}', 'x yy', 'x yx'],
    ['{{(?<n>\\d)}} of {{\\k<n>}}0', '1 of 10', '1 of 20'],
  ]
  for (const [source, good, bad] of cases) {
    const verdicts = [good, bad].map((text) => match(expect([source]), lines([text])))
    t.strictSame(verdicts, ['match', 'mismatch'], source)
  }
})

t.test('bad patterns', async (t) => {
  const cases = [
    ['{{(}}', /bad regular expression \/\(\/: unterminated group/],
    ['{{a)(b}}', /bad regular expression/],
    ['a {{\\d+}', /no closing/],
    ['{{}}', /is empty/],
    ['{{[[:digit:]]+}}', /no POSIX classes/],
    ['{{(?<a>.)(?<a>.)}}', /duplicate capture group/],
    ['{{(?<a>.)}}{{\\k<b>}}', /\\k<b> names no group/],
  ]
  for (const [source, message] of cases) t.throws(() => expect([source]), { name: 'UsageError', message })
})

t.test('a template literal', async (t) => {
  const expected = parseExpectedLog(`
    % insmod {{.*}}
  # a comment

     #0: indented
    \\% literal
  `)
  const log = [{ text: '% insmod a.ko', action: true }, { text: ' #0: indented' }, { text: '% literal' }]
  t.equal(match(expected, log), 'match')
  t.equal(
    match(expected, log.with(0, { text: '% insmod a.ko' })),
    'mismatch',
    'a module cannot forge an action',
  )
  t.equal(match(expected, log.with(2, { text: '% literal', action: true })), 'mismatch')
  t.equal(match(parseExpectedLog('a\n    b'), lines(['a', 'b'])), 'match')
})

holds(
  t,
  'formatLine gives printable text that matches its own line and no other',
  fc.property(
    fc.tuple(awkwardLine, awkwardLine, fc.constantFrom('log', 'output', 'console'), fc.boolean()),
    ([line, other, stream, withLevel]) => {
      const text = formatLine(line, stream, withLevel)
      const { text: literal, level, action } = parseExpected(text, stream)
      assert.doesNotMatch(text, /[\0-\x08\n-\x1f\x7f-\x9f\u2028\ufeff\p{Cs}]/u)
      assert.equal(literal, line.text.trimEnd())
      assert.equal(level, withLevel && stream !== 'output' ? line.level : undefined)
      assert.equal(action, undefined)
      const same = other.text.trimEnd() === literal && (level ?? other.level) === other.level
      assert.equal(match([parseExpected(text, stream)], [other]), same ? 'match' : 'mismatch')
    },
  ),
  3000,
)

function reference([first, ...rest], actual) {
  if (!first) return actual.length ? 'mismatch' : 'match'
  if (first.any) {
    const some = times(actual.length + 1, (skip) => reference(rest, actual.slice(skip))).includes('match')
    return some ? 'match' : 'waiting'
  }
  if (!actual.length) return 'waiting'
  return matchesLine(first, actual[0]) ? reference(rest, actual.slice(1)) : 'mismatch'
}

holds(
  t,
  'match agrees with trying every way',
  fc.property(simpleSources(), simpleLines(), (sources, actual) => {
    assert.equal(match(expect(sources), actual), reference(expect(sources), actual))
  }),
  3000,
)

/** Edits must cover both sides once, in order, and keep only what matches. */
function checkEdits(expected, actual) {
  const edits = align(expected, actual)
  let [e, a] = [0, 0]
  for (const edit of edits) {
    if (edit.kept && !edit.kept.any) assert.ok(matchesLine(edit.kept, actual[a]))
    for (const item of edit.removed ?? [edit.kept]) assert.equal(item, expected[e++])
    for (const line of edit.added ?? []) assert.equal(line, actual[a++])
    a += edit.covers ?? 0
  }
  assert.deepEqual([e, a], [expected.length, actual.length])
  const changes = edits.filter((edit) => !edit.kept)
  assert.equal(changes.length === 0, match(expected, actual) === 'match')
  return changes
}

holds(
  t,
  'an alignment has a change exactly where there is no match',
  fc.property(simpleSources(), simpleLines(), (sources, actual) => void checkEdits(expect(sources), actual)),
  2000,
)

holds(
  t,
  'the same holds for inputs too large for the exact method',
  fc.property(simpleSources(20), simpleLines(20), (sources, actual) => {
    const repeat = (items) => times(items.length && 1600, (index) => items[index % items.length])
    checkEdits(expect(repeat(sources)), repeat(actual))
  }),
  40,
)

t.test('diffs', async (t) => {
  const diff = async (sources, texts, stream = 'log') =>
    (await diffLines(expect(sources, stream), lines(texts), stream)).diff.split('\n').slice(3)

  t.strictSame(await diffLines(expect(['a', '...']), lines(['a', 'b']), 'log'), { diff: '' })
  t.strictSame(
    await diffLines(expect(['n={{\\d}}', '...', 'b', 'c']), lines(['n=1', 'x', 'y', 'b', 'd']), 'log'),
    {
      diff: '--- expected\n+++ actual\n@@ -10,4 +1,5 @@\n n={{\\d}}\n ...\n\\ x\n\\ y\n b\n-c\n+d',
      line: 13,
    },
  )
  t.strictSame(await diff(['<3> a'], ['a']), ['-<3> a', '+<6> a'])
  t.strictSame(await diff([], ['a']), ['+<6> a'])
  t.strictSame(await diff(['a', 'b'], ['a']), [' a', '-b'])
  t.strictSame(await diff(['a', 'b'], ['b', 'a']), ['-a', ' b', '+a'])
  t.strictSame(await diff(['a\x07'], ['\x1b[2J', ''], 'output'), ['-> a{{\\x07}}', '+> {{\\x1b}}[2J', '+>'])
  t.strictSame(
    await diff(['...', 'read 5 bytes', '...'], ['open', 'read 6 bytes', 'close']),
    [' ...', '\\ open', '-read 5 bytes', '+read 6 bytes', ' ...', '\\ close'],
    'a changed line is not lost in a ...',
  )
  t.strictSame(await diff(['...', 'unloaded'], ['open']), [' ...', '\\ open', '-unloaded'])

  const texts = times(30, (index) => `line ${index}`)
  const far = await diffLines(expect(texts), lines(texts.toSpliced(20, 0, 'x').toSpliced(5, 1)), 'log')
  t.strictSame(far.diff.match(/^@@.*/gm), ['@@ -12,7 +3,6 @@', '@@ -27,6 +17,7 @@'])
  t.equal(far.line, 15)
})

t.test('work grows in step with the lines', async (t) => {
  let reads = 0
  class Counted {
    constructor(private value) {}
    get text() {
      reads++
      return this.value
    }
  }
  const size = 20_000
  const run = (text) => times(size / 10, () => text)
  const blocks = (index) => (index % (size / 10) ? 'a' : 'b')
  const cases = {
    'many ...': [times(size, (index) => (index % 2 ? 'a' : '...')), () => 'a', 'match'],
    'a run that fails at its end': [['...', ...run('a'), 'b', '...'], () => 'a', 'waiting'],
    'a run that is always cut short': [['...', ...run('{{a+}}'), '...'], blocks, 'waiting'],
  }
  for (const [name, [sources, text, verdict]] of Object.entries(cases)) {
    const actual = times(size, (index) => new Counted(text(index)))
    reads = 0
    t.equal(match(expect(sources), actual), verdict, name)
    t.ok(reads <= 3 * size, `${reads} comparisons`)
  }

  const numbered = times(size, (index) => new Counted(`line ${index}`))
  reads = 0
  t.equal(align(expect(times(size, (index) => `other ${index}`)), numbered).length, 1)
  t.ok(reads <= 3 * size, `wholly different: ${reads} comparisons`)

  const edited = times(size, (index) => (index % 1000 === 5 ? 'changed' : `line ${index}`))
  const changes = checkEdits(expect(edited.toSpliced(7100, 500).toSpliced(12_100, 300, '...')), numbered)
  t.equal(changes.flatMap((change) => change.removed).length, 20)
  t.equal(changes.flatMap((change) => change.added).length, 520)
})

t.test('a pattern that backtracks is given up, with its line', async (t) => {
  const text = `${'a long line of plain words '.repeat(4)}!`
  const slow = (line) => ({
    name: 'SlowPatternError',
    status: 1,
    line,
    message: /takes too long to try on "a long/,
  })
  t.throws(() => match(expect(['first', '{{(\\w+ ?)+}}']), lines(['first', text])), slow(11))
  t.throws(
    () => align(expect(['wrong', '...', `${'{{.*}}'.repeat(12)}?`]), lines([text])),
    slow(12),
    'with no repeat inside a repeat, and where only the diff gets to it',
  )
  t.equal(match(expect(['{{(\\w+ ?)+}}!']), lines([text])), 'match', 'but not where it answers at once')
})
