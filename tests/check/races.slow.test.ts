// Races that `check` finds with no test written. In the wide suite, each of their tests runs 100 times.
import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { checkWhole } from '../support/check.js'
import { kmodrigTest, project, sample } from '../support/cli.js'
import { marked } from '../support/faults.js'
import { WIDE, wideOnly } from '../support/wide.js'

const ROUNDS = WIDE ? 100 : 2
const sourceOf = (name) => path.join(sample(name), `${name}.c`)
const story = ({ frames }) => [...new Set(frames.flatMap(({ stack }) => stack ?? []))].join(' | ')

/** Each of `expected` is the message and the story of the finding at the line of that mistake. */
async function findsEach(t, name, expected) {
  const dir = project(t)
  const mistakes = Object.keys(expected).join()
  const { use, all } = await checkWhole(
    dir,
    sample(name),
    '--param',
    `mistake=${mistakes}`,
    '--no-sweep',
    '--cycles',
    '2',
  )
  const repros = Object.entries(expected).map(([mistake, [message, told]]) => {
    const found = use.failures.find(({ line }) => line === marked(sourceOf(name), mistake).line)
    t.match(found, { message }, `${mistake}, at its line`, { all })
    t.match(story(found), told, 'with its story')
    return path.join(dir, found.repro)
  })
  t.notMatch(JSON.stringify(use.failures), /kmodrig_hooks\]/, 'the hooks are in no report')

  const { list } = await kmodrigTest(dir, [...repros, '--repeat', `${ROUNDS}`, '--jobs', '4'])
  const failed = list.filter(({ failures }) => ['fault', 'leak'].includes(failures[0]?.kind))
  t.equal(failed.length, ROUNDS * repros.length, `each test fails ${ROUNDS} times of ${ROUNDS}`, {
    others: list
      .filter((each) => !failed.includes(each))
      .map(({ file, failures }) => [file, failures[0]?.message]),
  })
  for (const repro of repros)
    fs.writeFileSync(repro, fs.readFileSync(repro, 'utf8').replaceAll(`mistake=${mistakes}`, 'mistake='))
  const fixed = await kmodrigTest(dir, repros)
  t.equal(fixed.exitCode, 0, 'and passes without the mistake', { all: fixed.all })
}

t.setTimeout(0)

t.test('calls against each other, against a close, and a timer against an unload', { timeout: 0 }, (t) =>
  findsEach(t, 'mailbox', {
    check: [/NULL pointer/, /^First, in the race, `.*` was held here \| Then `.*` did this/],
    close: [/use after free/, /`read \d+.*` was held here \| Then `close` did this/],
    order: [/deadlock: each of two tasks/, /`ioctl 0x4d03.*` was held here \| Then `ioctl 0x4d04.*`/],
    timer: [/unloaded while a timer .* is pending/, /a timer .* was held here \| Then `rmmod mailbox`/],
  }),
)

t.test('an interrupt against a remove, and a work item against an unplug', { timeout: 0 }, (t) =>
  findsEach(t, 'doorbell', {
    irq: [/use after free/, /an interrupt handler was held here \| Then `(rmmod|unbind) /],
    // The last test finds this one too.
    ...(WIDE && {
      work: [/use after free/, /a work item was held here \| Then `unplug 0`/],
    }),
  }),
)

for (const expected of wideOnly({
  rcu: [/use after free/, /`ioctl 0x4d06.*` was held here \| Then `ioctl 0x4d05.*`/],
  softirq: [/deadlock: a softirq takes a spinlock/, /`ioctl 0x4d09.*` was held here \| Then a timer/],
  // Four of the orders hold a call between its test and its store, and each of them loses one int.
  twice: [/^leak: 16 bytes .*\(4 calls\)/, /`ioctl 0x4d08.*` was held here \| Then `ioctl 0x4d08.*`/],
}))
  t.test('RCU, a spinlock that a softirq needs, and a leak', { timeout: 0 }, (t) =>
    findsEach(t, 'mailbox', expected),
  )

for (const name of ['mailbox', ...wideOnly('doorbell')])
  t.test(`the correct form of ${name} passes`, async (t) => {
    const { exitCode, use, all } = await checkWhole(project(t), sample(name), '--no-sweep', '--cycles', '2')
    t.equal(exitCode, 0, 'exit status', { all })
    t.match(use.subtests.find(({ title }) => title === 'races').message, /^\d+ pairs, in \d\d+ orders$/)
  })

t.test("a scenario's own commands are raced with an unload and an unplug", async (t) => {
  const scenario = (title, parameters) =>
    `=== ${title}\n% insmod doorbell.ko ${parameters}\n% echo 1 >/sys/devices/platform/doorbell.0/chime\n`
  const head = `@module ${sample('doorbell')}\n@device platform doorbell irq=63\n`
  const dir = project(t, { 't.klog': head + scenario('right', '') + scenario('wrong', 'mistake=work') })
  const { results, all } = await checkWhole(dir, 't.klog', '--no-sweep')
  const [right, wrong] = ['right', 'wrong'].map((name) =>
    results.find(({ title }) => title === `${name}: survives an unload and an unplug`),
  )
  const subtests = [/` against rmmod$/, /` against an unplug$/].map((title) => ({ title, outcome: 'pass' }))
  t.match(right, { outcome: 'pass', subtests }, 'the correct form', { all })
  const found = wrong.failures.find(({ line }) => line === marked(sourceOf('doorbell'), 'work').line)
  t.match(found, { message: /use after free/, repro: /repro\.klog$/ }, 'the wrong one', { all })
})
