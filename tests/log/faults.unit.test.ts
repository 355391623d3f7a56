import fs from 'node:fs'
import t from 'tap'
import { findFaults } from '../../harness/log/faults.js'
import { parseFrames } from '../../harness/log/frames.js'
import { findFormats, isOwnMessage } from '../../harness/log/own-messages.js'
import { faultKinds } from '../../harness/log/types.js'

const lines = (...texts) => texts.map((text) => ({ text, level: 3, facility: 0 }))
const extents = (log) => findFaults(log).map(({ kind, start, end, complete }) => [kind, start, end, complete])

const sections = fs.readFileSync(new URL('reports.txt', import.meta.url), 'utf8').split(/^@@ /m)
const reports = sections.slice(1).map((section) => {
  const [heading, ...texts] = section.slice(0, -1).split('\n')
  const [kind, ...frames] = heading.split(' ')
  return { kind, frames: frames.join(' '), log: lines(...texts) }
})

t.strictSame(new Set(reports.map((report) => report.kind)).size, faultKinds.length, 'every kind has a sample')

t.test("a report's extent and frames", async (t) => {
  const own = lines('demo: a line of its own')
  for (const { kind, frames, log } of reports) {
    t.strictSame(extents([...own, ...log, ...own]), [[kind, 1, 1 + log.length, true]], kind)
    t.strictSame(extents(log), [[kind, 0, log.length, true]], 'as the last lines')
    const found = parseFrames(log)
      .filter((frame) => frame.module === 'demo')
      .map(({ symbol, returns, stack }) => `${symbol}${returns ? '' : '!'}${stack ? `<${stack}` : ''}`)
    t.equal(found.join(', '), frames)
  }
})

t.test('any report can follow any other', async (t) => {
  for (const first of reports) {
    const middle = first.log.length
    t.strictSame(
      reports.map((second) => extents([...first.log, ...second.log])),
      reports.map((second) => [
        [first.kind, 0, middle, true],
        [second.kind, middle, middle + second.log.length, true],
      ]),
      first.kind,
    )
  }
})

t.test('noise and user-space lines within a report do not end it', async (t) => {
  const between = [...lines('hrtimer: interrupt took 5 ns'), { text: 'hello', facility: 1 }]
  for (const { kind, log } of reports) {
    const mixed = log.flatMap((line) => [line, ...between])
    t.strictSame(extents(mixed), [[kind, 0, mixed.length - 2, true]])
  }
})

t.test('a report with no end', async (t) => {
  const start = lines('WARNING: CPU: 0 PID: 1 at a.c:1 f+0x1/0x2', 'Call Trace:', ' f+0x1/0x2')
  t.strictSame(
    extents([...start, ...lines('demo: later')]),
    [['warning', 0, 3, false]],
    'hides no later line',
  )
  t.strictSame(extents([...start, ...lines('Kernel panic - not syncing: panic_on_warn set ...')]), [
    ['warning', 0, 3, true],
    ['panic', 3, 4, false],
  ])
  const stall = reports.find((report) => report.kind === 'rcu-stall').log.slice(0, -1)
  t.equal(findFaults(stall)[0].complete, false)
})

t.test('what counts as a report', async (t) => {
  t.strictSame(findFaults(lines('BUG: something new', 'demo: next')), [
    { kind: 'bug', title: 'BUG: something new', start: 0, end: 1, complete: true },
  ])
  const innocent = [
    ...lines('demo: BUG: none', 'WARNING: low battery', 'slot: 0001 [#1]', 'Oops, a typo', '='.repeat(66)),
    { text: 'BUG: count is 0', level: 6, facility: 0 },
    { text: 'Kernel panic - not syncing: a joke', level: 0, facility: 1 },
  ]
  t.strictSame(findFaults(innocent), [])
  t.equal(findFaults([{ text: 'BUG: KASAN: wild-memory-access in f+0x1/0x2' }])[0].kind, 'kasan')
})

t.test("a module's own message is told from a report", async (t) => {
  const isOwn = (strings, log) =>
    findFaults(log).map((fault) =>
      isOwnMessage(fault, log, () => findFormats(Buffer.from(`\x7fELF\0${strings.join('\0')}\0`))),
    )
  const own = [
    ['\x013BUG: queue %u is %-8s\n', 'BUG: queue 3 is stuck'],
    ['\x013%s: bad état\n', 'BUG: bad état'],
    ['\x013BUG: ring', 'BUG: ring 1 2 3'],
    ['\x013state:\nBUG: %pS at 100%%\n', 'BUG: f+0x1/0x2 at 100%'],
    ['\x013kernel BUG at %s:%d!\n', 'kernel BUG at demo.c:12!'],
    ['UBSAN: nothing in %s\n', 'UBSAN: nothing in sight'],
    ['\x013Oops, frame %d [#%d]\n', 'Oops, frame 2 [#1]'],
  ]
  for (const [format, text] of own) {
    t.strictSame(isOwn([format], lines(text)), [true], text)
    t.strictSame(
      isOwn(['\x013BUG: other\n', '\x016%s\n', '%s\n'], lines(text)),
      [false],
      'not by other formats',
    )
  }
  const loose = ['\x013%s\n', '\x013BUG: %s\n']
  for (const text of [
    'BUG: Bad rss-counter state mm:1 type:MM_ANONPAGES val:1',
    'BUG: KASAN: invalid-access',
  ])
    t.strictSame(isOwn(loose, lines(text)), [false], text)
  t.strictSame(
    isOwn(loose, lines('BUG: something new', 'Call Trace:', ' f+0x1/0x2')),
    [false],
    'with a stack',
  )
  for (const { kind, log } of reports)
    t.strictSame(
      isOwn(
        log.map(({ text }) => `\x013${text}\n`),
        log,
      ),
      [false],
      `a real ${kind} in the module's very words`,
    )
})

t.test('stack listings', async (t) => {
  const frame = { symbol: 'get.cold', offset: 0x1a, size: 0x30, module: 'demo', returns: true }
  const code = 'get.cold+0x1a/0x30 [demo]'
  const listings = [`[<0>] ${code}`, `    [<00000000deadbeef>] ${code}`, `     12 ${code} age=1/2/3 pid=80`]
  t.strictSame(parseFrames(lines(...listings)), [frame, frame, frame])
  t.strictSame(
    parseFrames(lines('RIP: 0010:0xffffffffc0001000', '    0xffffffffc0001005', 'pc : 0000ffff80001000')),
    [
      { address: 0xffffffffc0001000n, returns: false },
      { address: 0xffffffffc0001005n, returns: true },
    ],
  )
  t.strictSame(
    parseFrames(lines(' ffff888000000000: fa fb', 'unreferenced object 0xffff888000000000 (size 8):')),
    [],
  )
})
