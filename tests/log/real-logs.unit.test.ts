// Logs that modules/faults produced, each named after its kernel and what was triggered.
import fs from 'node:fs'
import t from 'tap'
import { parseConsole } from '../../harness/log/console.js'
import { findFaults } from '../../harness/log/faults.js'
import { faultingAddress, parseFrames } from '../../harness/log/frames.js'
import { isNoise } from '../../harness/log/noise.js'

const read = (name) =>
  parseConsole(fs.readFileSync(new URL(`../fixtures/logs/${name}.txt`, import.meta.url), 'utf8'))

// The kinds in each, and the first function of a module that its frames name.
const logs = {
  '5.10-oops': [['oops'], 'crash_oops'],
  '5.10-red-zone': [['slab'], 'red_zone'],
  '5.10-sleep': [['hung-task', 'hung-task'], 'stall_sleep'],
  '5.10-spin': [['lockup'], 'stall_spin'],
  '6.1-bug': [['bug'], 'crash_bug'],
  '6.1-heap-timer': [['oops', 'panic'], undefined],
  '6.1-rcu': [['rcu-stall'], 'stall_rcu'],
  '6.1-spin': [['lockup'], 'stall_spin'],
  '6.12-debug-misuse': [['lockdep', 'kasan', 'kasan', 'ubsan', 'atomic-sleep'], 'lock_inversion'],
  '6.12-guarded': [['kfence'], 'guarded_use_after_free'],
  '6.12-red-zone': [['slab'], 'red_zone'],
  '6.12-sleep': [['hung-task', 'hung-task'], 'stall_sleep'],
  '6.12-sleep-under-lock': [['atomic-sleep'], 'sleep_under_lock'],
  '6.12-warning': [['warning'], 'crash_warning'],
  '7.3-mutex': [['hung-task', 'hung-task'], 'stall_sleep'],
  '7.3-red-zone': [['slab'], 'red_zone'],
  '7.3-warning': [['warning'], 'crash_warning'],
}
const OUTSIDE = /^(?:(?:crash|misuse|stall): [a-z-]+$|kfence: initialized|stackdepot: allocating)/

for (const [name, [kinds, symbol]] of Object.entries(logs)) {
  t.test(name, async (t) => {
    const lines = read(name).filter((line) => !isNoise(line))
    const faults = findFaults(lines)
    t.strictSame(
      faults.map(({ kind, complete }) => complete && kind),
      kinds,
    )
    t.strictSame(
      lines.filter((_, index) => !faults.some(({ start, end }) => index >= start && index < end)),
      lines.filter(({ text }) => OUTSIDE.test(text)),
      "the reports hold every line of the kernel's, and none of the module's",
    )
    t.equal(parseFrames(lines).find((frame) => frame.module)?.symbol, symbol)
  })
}

t.test('a trace is known to be over, with a closing line or from a kernel that has none', async (t) => {
  const upTo = (name, text) =>
    read(name).slice(0, read(name).findLastIndex((line) => line.text.startsWith(text)) + 1)
  t.equal(findFaults(upTo('5.10-spin', 'R13: ')).at(-1).complete, true)
  t.equal(findFaults(upTo('5.10-spin', 'R10: ')).at(-1).complete, false)
  t.equal(findFaults(upTo('7.3-mutex', 'R13: ')).at(-1).complete, false)
})

t.test('a hard lockup is known in either wording', async (t) => {
  for (const cpu of ['', 'CPU1: '])
    t.match(findFaults([{ text: `watchdog: ${cpu}Watchdog detected hard LOCKUP on cpu 1` }]), [
      { kind: 'lockup' },
    ])
})

t.test('a module that has gone is known by addresses alone', async (t) => {
  const lines = read('6.1-heap-timer')
  const address = 0xffffffffc0236000n
  t.strictSame(parseFrames(lines)[0], { address, returns: false })
  t.equal(faultingAddress(findFaults(lines)[0].title), address)
})
