import assert from 'node:assert/strict'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import fc from 'fast-check'
import t from 'tap'
import { findArch } from '../../harness/host/arch.js'
import { match } from '../../harness/log/match.js'
import { checkSettings } from '../../harness/settings/validate.js'
import { parseMemory } from '../../harness/settings/memory-size.js'
import { mergeSettings } from '../../harness/settings/merge.js'
import { unmetRequirement } from '../../harness/settings/requirements.js'
import { parseTranscript, readTranscript } from '../../harness/transcript/transcript.js'
import { removedLines, saveTranscript, updateTranscript } from '../../harness/transcript/update.js'
import { awkwardLine, awkwardText, holds, simpleLines, simpleSources } from '../log/arbitraries.js'

const dir = fs.mkdtempSync(path.join(os.tmpdir(), 'kmodrig-transcript-'))
t.teardown(() => fs.rmSync(dir, { recursive: true }))

function save(content, name = 'saved.klog') {
  fs.writeFileSync(path.join(dir, name), content)
  return path.join(dir, name)
}

const parse = (text) => parseTranscript(text, 'a.klog')
const usage = (message) => ({ name: 'UsageError', message })
const lines = (...texts) => texts.map((text) => ({ text, level: 6 }))

/** Updates a transcript's first steps. */
function update(transcript, ...seen) {
  const steps = transcript.scenarios.flatMap((scenario) => scenario.steps)
  const observed = seen.map((one, index) => [steps[index], { output: [], log: [], status: 0, ...one }])
  return updateTranscript(transcript, new Map(observed))
}

t.test('every kind of line', async (t) => {
  const rows = [
    '@console',
    '=== one',
    '% ls -l',
    '>  a',
    '# note',
    '<3> b',
    '? 2',
    '| c',
    '> ...',
    '====',
    '\\# d',
  ]
  const [scenario] = parse(rows.join('\n')).scenarios
  t.strictSame(scenario, {
    title: 'one',
    line: 2,
    settings: { console: true },
    steps: [
      {
        command: 'ls -l',
        line: 3,
        output: [
          { source: ' a', line: 4, text: ' a' },
          { source: '...', line: 9, any: true },
        ],
        log: [
          { source: '<3> b', line: 6, level: 3, text: 'b' },
          { source: '====', line: 10, text: '====' },
          { source: '\\# d', line: 11, text: '# d' },
        ],
        console: [{ source: 'c', line: 8, text: 'c' }],
        status: 2,
        statusLine: 7,
      },
    ],
  })
  t.equal(parse('% true').scenarios[0].title, 'a')
})

t.test('settings', async (t) => {
  const text = `@module ../my module
@make A=1
@cmdline quiet
@timeout 5
=== one
@module "b.c"
@make FLAGS=-DX=1 -DY
@build make -C 'a b'
@intree loop dummy
@program strace
@program tool.c
@copy "a b" '/c d'
@cmdline loglevel=3
@ignore ^a b$
@requires >= 6.12 !CONFIG_X arm64
@fault oops
@timeout 0.5
@cpus 2
@memory 1G
@qemu -name guest="a b"
% true
=== two
% true`
  const [one, two] = parseTranscript(text, '/p/t/a.klog').scenarios
  t.strictSame(one.settings, {
    modules: ['/p/my module', '/p/t/b.c'],
    make: { A: '1', FLAGS: '-DX=1 -DY' },
    build: "make -C 'a b'",
    intree: ['loop', 'dummy'],
    programs: ['strace', '/p/t/tool.c'],
    copy: [{ from: '/p/t/a b', to: '/c d' }],
    cmdline: 'quiet loglevel=3',
    ignore: ['^a b$'],
    requires: ['>=6.12', '!CONFIG_X', 'arm64'],
    faults: ['oops'],
    timeout: 0.5,
    cpus: 2,
    memory: '1G',
    qemu: ['-name', 'guest=a b'],
  })
  t.strictSame(two.settings, { modules: ['/p/my module'], make: { A: '1' }, cmdline: 'quiet', timeout: 5 })
  t.strictSame(mergeSettings({ cpus: 2, faults: ['bug'] }, { cpus: undefined, faults: ['bug'] }), {
    cpus: 2,
    faults: ['bug', 'bug'],
  })
  t.strictSame([256, '256', '512M', '1.5G', '2 GiB'].map(parseMemory), [256, 256, 512, 1536, 2048])
})

t.test('a mistake is reported at its line', async (t) => {
  const cases = [
    ['', 1, 'has no command'],
    ['\n@modules x', 2, 'unknown setting @modules; did you mean @module?'],
    ['@frobnicate', 1, 'available: @module, '],
    ['@module', 1, '@module: expected PATH, got nothing'],
    ['@console off', 1, 'expected no value'],
    ['@timeout soon', 1, '@timeout: expected seconds'],
    ['@timeout 0', 1, 'above 0'],
    ['@timeout 1\n@timeout 2', 2, 'set twice'],
    ['@cpus 1.5', 1, 'a whole number'],
    ['@memory 2', 1, 'such as 512M'],
    ['@make DEBUG', 1, 'VAR=value'],
    ['@copy a b c', 1, 'FROM TO'],
    ['@qemu "a', 1, 'quote is not closed'],
    ['@ignore (', 1, 'bad regular expression'],
    ['@fault ops', 1, 'did you mean oops?'],
    ['@requires KASAN', 1, 'expected CONFIG_X'],
    ['% a\n\n> {{(}}', 3, 'bad regular expression'],
    ['% a\n=== b\n> c', 3, 'before any command'],
    ['? 1', 1, 'before any command'],
    ['  % a', 1, 'take out the blanks'],
    ['% a\n? 1\n? 1', 3, 'already has an exit status, on line 2'],
    ['% a\n? 256', 2, 'from 0 to 255'],
    ['%', 1, 'expected a command'],
    ['=== ', 1, 'expected a title'],
    ['=== a\n=== b\n% c', 1, 'scenario "a" has no command'],
    ['\n% a\n=== b\n% c', 2, 'above the first title'],
    ['=== a\n% b\n=== a\n% c', 3, 'line 1 has the same title'],
    ['=== a\n@console\n% b\n=== c\n% d\n| e', 6, 'only under @console'],
  ]
  for (const [text, line, words] of cases) {
    const { name, message } = t.throws(() => parse(text))
    t.ok(name === 'UsageError' && message.startsWith(`a.klog:${line}: `) && message.includes(words), message)
  }
  for (const setting of ['@module gone', '@copy gone /x', '@program ./gone']) {
    t.throws(() => readTranscript(save(`% a\n${setting}`)), usage(/saved\.klog:2: .*gone does not exist/))
  }
})

holds(
  t,
  'any text either parses or is refused with a line number',
  fc.property(fc.array(awkwardText), (rows) => {
    try {
      assert.ok(parse(['% a', ...rows].join('\n')).scenarios.length > 0)
    } catch (error) {
      assert.match(`${error}`, /^UsageError: a\.klog:\d+: [^\0-\x08\n-\x1f]+$/)
    }
  }),
)

t.test('options from TypeScript', async (t) => {
  const good = { modules: ['a'], ignore: [/a/, 'b'], memory: 256, cpus: undefined }
  t.strictSame(checkSettings(good, 'here'), { modules: ['a'], ignore: [/a/, 'b'], memory: 256 })
  const cases = [
    [null, 'here: expected an object of options, got null'],
    [{ module: ['a'] }, 'here: unknown option "module"; did you mean modules?'],
    [{ modules: 'a' }, 'here: modules: expected an array, got "a"'],
    [{ make: { A: 1 } }, 'here: make: expected a string for A, got 1'],
    [{ copy: [{ from: 'a' }] }, "here: copy: expected { from, to }, got { from: 'a' }"],
    [{ timeout: NaN }, 'here: timeout: expected seconds, above 0 and up to 86400, got NaN'],
  ]
  for (const [options, message] of cases) t.throws(() => checkSettings(options, 'here'), usage(message))
})

t.test('requirements', async (t) => {
  const configFile = save('CONFIG_A=y\nCONFIG_B=m\n# CONFIG_C is not set\n', 'config')
  const kernel = { id: 'a', release: '6.2.9-1', version: [6, 2, 9], arch: findArch('x86_64'), configFile }
  const met = ['CONFIG_A', 'CONFIG_B', '!CONFIG_C', '>=6.2', '<=6.2', '<6.12', '>6.2.8', 'x86_64']
  t.equal(unmetRequirement(met, kernel), undefined)
  t.strictSame(
    ['CONFIG_C', '!CONFIG_B', '>=6.12', '<6.2', 'arm64'].map((one) =>
      unmetRequirement([...met, one], kernel),
    ),
    [
      'needs CONFIG_C, which 6.2.9-1 lacks',
      'needs a kernel without CONFIG_B, which 6.2.9-1 has',
      'needs a kernel >=6.12, not 6.2.9-1',
      'needs a kernel <6.2, not 6.2.9-1',
      'needs arm64, not x86_64',
    ],
  )
})

t.test('however a file was saved, it reads the same and is written back the same way', async (t) => {
  const before = '=== café 😀\n% a\n> b\nold\n'
  const after = before.replace('old', 'née\nmore')
  const utf16 = (text) => Buffer.from(text, 'utf16le')
  const forms = {
    bom: (text) => `\ufeff${text}`,
    crlf: (text) => text.replaceAll('\n', '\r\n'),
    cr: (text) => text.replaceAll('\n', '\r'),
    'mixed line ends': (text) => text.replace('\n', '\r\n'),
    'no final newline': (text) => text.trimEnd(),
    'trailing blanks': (text) => text.replace(/(😀|a|b)\n/g, '$1 \t\n'),
    'UTF-16LE': utf16,
    'UTF-16BE': (text) => utf16(text).swap16(),
    'UTF-16LE with a mark': (text) => utf16(`\ufeff${text.replaceAll('\n', '\r\n')}`),
    'UTF-16BE with a mark': (text) => utf16(`\ufeff${text}`).swap16(),
  }
  for (const [name, form] of Object.entries(forms)) {
    const transcript = readTranscript(save(form(before)))
    t.strictSame(transcript.scenarios, parse(before).scenarios, name)
    saveTranscript(transcript, update(transcript, { output: lines('b'), log: lines('née', 'more') }))
    t.strictSame(fs.readFileSync(transcript.file), Buffer.from(form(after)))
  }
})

t.test('files that cannot be used', async (t) => {
  const refuses = (file, message) => t.throws(() => readTranscript(file), usage(message))
  refuses(save(Buffer.from('% a\r\nb\r\ncafé\r\nd', 'latin1')), /:3: this line is not UTF-8 text/)
  refuses(save('% a long command\nb\0'), /:2: this line is not UTF-8 text/)
  refuses(save(Buffer.from('\ufeff% a\nbc', 'utf16le').subarray(0, -1)), /:2: this line is not UTF-16LE/)
  refuses(path.join(dir, 'gone'), /gone: no such file/)
  refuses(dir, /not a regular file/)
  const huge = save('')
  fs.truncateSync(huge, 64 * 2 ** 20 + 1)
  refuses(huge, /over the limit of 64 MiB/)

  const transcript = readTranscript(save('% a\n'))
  t.throws(() => saveTranscript(transcript, 'a'.repeat(64 * 2 ** 20 + 1)), usage(/was not written/))
  save('% b\n')
  t.throws(() => saveTranscript(transcript, '% a\nc\n'), usage(/changed while/))
  t.equal(fs.readFileSync(transcript.file, 'utf8'), '% b\n')
})

t.test('update', async (t) => {
  const gives = (before, seen, after) => t.equal(update(parse(before), ...seen), after)
  const all = { output: lines('o'), log: lines('l'), console: lines('c'), status: 1 }
  gives('@console\n% a\n\n# next\n% b\nx\n', [all], '@console\n% a\n> o\n? 1\nl\n| c\n\n# next\n% b\nx\n')
  gives('% a\n', [all], '% a\n> o\n? 1\n<6> l\n')
  gives('% a\n> o\n? 1\nl\n', [{}], '% a\n')
  gives('% a\n? 0\n', [{ status: 2 }], '% a\n? 2\n')
  gives(
    '% a\n# why\nn={{\\d}}  \n> o\nold\n\n...\n[    1.000000] end\n',
    [{ output: lines('o'), log: lines('first', 'n=1', 'x', 'y', 'end') }],
    '% a\nfirst\n# why\nn={{\\d}}  \n> o\n\n...\n[    1.000000] end\n',
  )
  gives('% a\n<3> n={{\\d}}\n', [{ log: lines('n=1') }], '% a\n<6> n={{\\d}}\n')
  gives('% a\n<3> n={{\\d}}\n', [{ log: lines('new', 'n=1') }], '% a\n<6> new\n<6> n={{\\d}}\n')
  gives('% a\n...\nread 5\n...\n', [{ log: lines('x', 'read 6', 'y') }], '% a\n...\nread 6\n...\n')
  gives('% a\n', [{ log: [{ text: '% a', action: true }] }], '% a\n')
})

t.test('an update tells of each line that it takes out', async (t) => {
  const removed = (text, seen = {}) => {
    const transcript = parse(text)
    const [step] = transcript.scenarios[0].steps
    return removedLines(transcript, new Map([[step, { output: [], log: [], status: 0, ...seen }]]))
  }
  t.strictSame(removed('% a\nold\n> ...\n> never\n? 3\n', { log: lines('new') }), [
    { line: 2, text: 'old', replacement: 'new' },
    { line: 4, text: '> never' },
    { line: 5, text: '? 3' },
  ])
  const typos = {
    '%ls': /a command/,
    ' % ls': /a command/,
    '$ ls': /a command/,
    '\t# note': /a comment/,
    '// note': /a comment/,
    '== title': /a title/,
    '===title': /a title/,
    ' @cpus 2': /a setting/,
  }
  for (const [text, typo] of Object.entries(typos)) {
    t.match(removed(`% a\n${text}\n`), [{ line: 2, typo }], text)
    t.match(removed(`% a\n${text}\n`, { log: lines('other') }), [{ typo }], 'where a line would replace it')
    t.strictSame(removed(`% a\n${text}\n`, { log: lines(text) }), [], 'but not where the kernel prints it')
  }
  for (const text of ['\\%ls', '<6> # note', '> %ls', '======'])
    t.strictSame(removed(`% a\n${text}\n`), [{ line: 2, text }])
})

t.test('an update keeps the owner, the mode and the links of a file', async (t) => {
  const rewrite = (file, ...output) => {
    const transcript = readTranscript(file)
    saveTranscript(transcript, update(transcript, { output: lines(...output) }))
  }
  const identity = (file) => ['uid', 'gid', 'mode'].map((key) => fs.statSync(file)[key])
  const file = save('% a\n', 'owned.klog')
  const [soft, hard] = [path.join(dir, 'soft.klog'), path.join(dir, 'hard.klog')]
  fs.chmodSync(file, 0o640)
  if (process.geteuid() === 0) fs.chownSync(file, 1234, 4321)
  const before = identity(file)
  fs.symlinkSync(file, soft)
  rewrite(soft, 'through a link')
  t.equal(fs.readFileSync(file, 'utf8'), '% a\n> through a link\n')
  t.strictSame(identity(file), before)

  fs.linkSync(save('% a\n> old\n', 'linked.klog'), hard)
  for (const text of ['a longer line', 'b']) {
    rewrite(hard, text)
    t.equal(fs.readFileSync(path.join(dir, 'linked.klog'), 'utf8'), `% a\n> ${text}\n`)
  }
})

const seen = (some) => fc.record({ output: some, log: some, console: some, status: fc.nat(2) })
const written = fc
  .tuple(simpleSources(), fc.infiniteStream(fc.constantFrom('', '', '> ', '| ', '# ')))
  .map(([sources, markers]) => sources.map((source) => `${markers.next().value}${source}\n`).join(''))
const step = fc.tuple(written, seen(fc.oneof(simpleLines(), fc.array(awkwardLine))))

holds(
  t,
  'whatever happened, an updated transcript passes, keeps its comments, and is not updated again',
  fc.property(fc.array(step, { minLength: 1, maxLength: 3 }), (steps) => {
    const before = `@console\n${steps.map(([rows]) => `% run\n${rows}`).join('')}`
    const observed = steps.map(([, one]) => one)
    const after = Buffer.from(update(parse(before), ...observed)).toString()
    const parsed = parse(after).scenarios[0].steps
    assert.equal(parsed.length, steps.length)
    for (const [index, one] of observed.entries()) {
      assert.equal(parsed[index].status, one.status)
      for (const stream of ['output', 'log', 'console']) {
        assert.equal(match(parsed[index][stream], one[stream]), 'match')
      }
    }
    const fixed = /^(?:#.*|(?:[>|] )?\.\.\.)$/gm
    assert.deepEqual(after.match(fixed), before.match(fixed))
    assert.equal(update(parse(after), ...observed), after)
  }),
)

t.test('a recorded line that the console is suspended is no longer expected', async (t) => {
  const text = '% suspend\n<6> printk: Suspending console(s) (use no_console_suspend to debug)\nawake\n'
  t.match(parseTranscript(text, 'a.klog').scenarios[0].steps[0].log, { length: 1, 0: { text: 'awake' } })
})
