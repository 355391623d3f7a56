import assert from 'node:assert/strict'
import fc from 'fast-check'
import t from 'tap'
import { parseConsole, stripTimestamp } from '../../harness/log/console.js'
import { KmsgParser, recordLines } from '../../harness/log/kmsg.js'
import { isNoise } from '../../harness/log/noise.js'
import { holds } from './arbitraries.js'

const parse = (text) => new KmsgParser().push(Buffer.from(text))

const escape = (bytes) =>
  Array.from(bytes, (byte: number) =>
    byte < 32 || byte >= 127 || byte === 92
      ? `\\x${byte.toString(16).padStart(2, '0')}`
      : String.fromCharCode(byte),
  ).join('')

t.test('kmsg records', async (t) => {
  const records = parse(
    '3,7,1500000,-,caller=T1;a;b\\x0acaf\\xc3\\xa9 \\x5cx41\n SUBSYSTEM=pci\n DEVICE=+pci:a=b\n14,8,2,c;\n',
  )
  const fields = { SUBSYSTEM: 'pci', DEVICE: '+pci:a=b' }
  t.strictSame(records, [
    { seq: 7, level: 3, facility: 0, time: 1.5, text: 'a;b\ncafé \\x41', fields },
    { seq: 8, level: 6, facility: 1, time: 0.000002, text: '' },
  ])
  t.strictSame(recordLines(records[0]), [
    { text: 'a;b', level: 3, facility: 0, time: 1.5 },
    { text: 'café \\x41', level: 3, facility: 0, time: 1.5 },
  ])
  t.equal(parse('6,1,1,-;\\xff!\n')[0].text, '\ufffd!')
})

t.test('a record that the kernel cut, newline and all, does not swallow the next', async (t) => {
  const texts = (stream) => parse(stream).map((record) => record.text)
  t.strictSame(texts(`${'6,1,1,-;'.padEnd(2048, 'a')}6,2,1,-;next\n`), ['a'.repeat(2040), 'next'])
  t.strictSame(texts(`${'6,1,1,-;a\n DEVICE='.padEnd(2048, 'b')}6,2,1,-;next\n`), ['a', 'next'])
  t.equal(texts(`${'6,1,1,-;'.padEnd(2048, 'a')}6,9,1,-;text\n`).length, 1)
})

const record = fc.record({
  priority: fc.nat(2047),
  bytes: fc.uint8Array({ maxLength: 30 }),
  device: fc.option(fc.uint8Array()),
})
holds(
  t,
  'any records, split anywhere, come out as they went in',
  fc.property(fc.array(record), fc.array(fc.nat(40)), (records, sizes) => {
    const rows = records.map(
      ({ priority, bytes, device }, seq) =>
        `${priority},${seq},1000000,-;${escape(bytes)}\n${device ? ` DEVICE=${escape(device)}\n` : ''}`,
    )
    const stream = Buffer.from(rows.join(''))
    const parser = new KmsgParser()
    let at = 0
    assert.deepEqual(
      [...sizes, stream.length].flatMap((size) => parser.push(stream.subarray(at, (at += size)))),
      records.map(({ priority, bytes, device }, seq) => ({
        seq,
        level: priority % 8,
        facility: Math.floor(priority / 8),
        time: 1,
        text: Buffer.from(bytes).toString(),
        ...(device && { fields: { DEVICE: Buffer.from(device).toString() } }),
      })),
    )
  }),
)

t.test('console lines', async (t) => {
  const rows = [
    '<6>[    1.500000]  indented',
    '<12>[12345.000000][  T123] [    2.000000] twice',
    '<0>no stamp',
    '<4>[    C0] caller only',
    '<4>[T1] not a caller',
    '<4>[    2.000000] ',
    '',
    'prompt$ <0>[    3.000000] Kernel panic',
  ]
  t.strictSame(parseConsole(`${rows.join('\r\n')}\r\n`), [
    { text: ' indented', level: 6, facility: 0, time: 1.5 },
    { text: '[    2.000000] twice', level: 4, facility: 1, time: 12345 },
    { text: 'no stamp', level: 0, facility: 0 },
    { text: 'caller only', level: 4, facility: 0 },
    { text: '[T1] not a caller', level: 4, facility: 0 },
    { text: '', level: 4, facility: 0, time: 2 },
    { text: '' },
    { text: 'prompt$ ' },
    { text: 'Kernel panic', level: 0, facility: 0, time: 3 },
  ])
  t.strictSame(parseConsole(''), [])
  t.equal(stripTimestamp('[    1.234567] a'), 'a')
  t.equal(stripTimestamp('[1.5] a'), '[1.5] a')
  t.equal(stripTimestamp(' a'), ' a')
})

t.test('noise', async (t) => {
  const noise = [
    'pcd: loading out-of-tree module taints kernel.',
    'pcd: module verification failed: signature and/or required key missing - tainting kernel',
    'tsc: Refined TSC clocksource calibration: 2599.998 MHz',
    'clocksource: Switched to clocksource tsc',
    "clocksource:                       'hpet' wd_nsec: 5 wd_now: a wd_last: b mask: ffffffff",
    "clocksource:                       'tsc' is current clocksource.",
    'sched_clock: Marking unstable (1, -2)<-(3, -4)',
    'hrtimer: interrupt took 4512345 ns',
    'random: crng init done',
    'workqueue: work_fn [pcd] hogged CPU for >10000us 4 times, consider switching to WQ_UNBOUND',
    'sched: RT throttling activated',
    'INFO: NMI handler (nmi_cpu_backtrace_handler) took too long to run: 1.234 msecs',
  ]
  const own = [
    'random: my number is 4',
    'hrtimer: fired',
    'hrtimer: interrupt took 5 ns, says my module',
    'workqueue: queued',
    'clocksource: registered mine',
    'pcd: random: crng init done',
    '',
  ]
  t.strictSame(
    [...noise, ...own].filter((text) => isNoise({ text, facility: 0 })),
    noise,
  )
  t.notOk(isNoise({ text: 'random: crng init done', facility: 1 }), 'a write to /dev/kmsg is never noise')
})
