// `race`, `hold` and `release` in a user's own tests: what they find, and how they refuse.
import path from 'node:path'
import t from 'tap'
import { boot } from '../../harness/index.js'
import { kmodrigTest, project, sample } from '../support/cli.js'
import { marked } from '../support/faults.js'

const source = path.join(sample('mailbox'), 'mailbox.c')
const at = (name) => marked(source, name).line
const ioctl = (number) => `"syscall 'open /dev/mailbox r' 'ioctl 0x4d0${number}'"`

t.test('correct orders pass', async (t) => {
  const { exitCode, all, list } = await kmodrigTest(project(t), [
    path.join(import.meta.dirname, 'mailbox.klog'),
  ])
  t.equal(exitCode, 0, 'exit status', { all })
  t.equal(list.length, 4)
})

t.test('what goes wrong', async (t) => {
  const scenarios = {
    deadlock: ['order', `race ${ioctl(3)} ${ioctl(4)}`],
    'two switches': [
      'atomic',
      `syscall -q 'open /dev/mailbox r' 'race twice 99' 'ioctl 0x4d07' against 'ioctl 0x4d07'`,
    ],
    'one switch is not enough': [
      'atomic',
      `syscall -q 'open /dev/mailbox r' 'race 99' 'ioctl 0x4d07' against 'ioctl 0x4d07'`,
    ],
    after: ['', `race ${ioctl(3)} ${ioctl(3)} --after false >/dev/null || true`],
    idle: ['', `race ${ioctl(3)} true 2>/dev/null || true`],
    function: ['', 'hold mailbox_raed true'],
    line: ['', 'hold mailbox.c:1 true 2>/dev/null || true'],
    file: ['', 'hold box.c:112 true 2>/dev/null || true'],
    unreached: ['', "hold mailbox_write 'cat /dev/mailbox' 2>/dev/null || true"],
    unreleased: ['', "hold mailbox_read 'cat /dev/mailbox'"],
    unheld: ['', 'release 2>/dev/null || true'],
    usage: ['', 'race true 2>/dev/null || true'],
  }
  const bodies = Object.entries(scenarios).map(
    ([title, [mistake, command]]) => `=== ${title}\n% insmod mailbox.ko mistake=${mistake}\n% ${command}\n`,
  )
  const dir = project(t, { 't.klog': `@module ${sample('mailbox')}\n@races\n${bodies.join('')}` })
  const { results, all } = await kmodrigTest(dir)
  const failure = (title) => results[title].failures[0]
  t.match(
    failure('deadlock'),
    { message: /deadlock: each of two tasks/, frames: [{ line: at('order') }] },
    'a deadlock',
    { all },
  )
  t.match(
    failure('deadlock')
      .frames.map(({ stack }) => stack)
      .join(),
    /First, in the race, `syscall .*0x4d03.*Then `syscall .*0x4d04/,
  )
  t.match(failure('two switches'), { fault: 'warning', frames: [{ line: at('atomic') }] })
  t.match(failure('two switches').frames.at(-1).stack, /was held here, and the first went on/)
  t.equal(results['one switch is not enough'].outcome, 'pass')
  const refusals = {
    after: /^`false` exited with status 1 in one order of a race$/,
    idle: /^race: `true` runs none of the modules' code/,
    function: /^hold: the modules have no function mailbox_raed\(\)$/,
    line: /^hold: no task can be held at mailbox.c:1; the nearest line where one can is \d+$/,
    file: /^hold: the modules have no code from a file box.c$/,
    unreached: /^hold: `cat \/dev\/mailbox` ended with status 0, and never reached mailbox_write$/,
    unreleased: /^a task is still held at mailbox_read/,
    unheld: /^release: no task is held$/,
    usage: /^race: expected .* two commands in quotes$/,
  }
  for (const [title, message] of Object.entries(refusals))
    t.match(failure(title), { message }, `${title}: never a pass`)
})

t.test('the API', async (t) => {
  await using vm = await boot({ modules: [sample('mailbox')], races: true })
  await vm.insmod('mailbox')
  await vm.sh('exec 3>/dev/mailbox; echo first >&3')
  const held = await vm.hold(`mailbox.c:${at('close')}`, 'head -n 1 /dev/mailbox')
  await vm.sh('echo second >&3')
  t.match(await held.release(), { output: 'first\n', status: 0 })
  await vm.race('cat /dev/mailbox', 'echo third >&3', {
    before: 'echo first >&3',
    after: 'grep -q third /dev/mailbox',
  })
  t.match(await vm.run("syscall 'read 1' against"), { status: 2, output: /one 'race', one 'against'/ })
  t.match(await vm.run("syscall 'race 1' 'read 1'"), { status: 2, output: /needs an 'against'/ })

  await using plain = await boot()
  await t.rejects(plain.race('true', 'true'), /vm\.race\(\) needs the option races: true/)
  t.match(await plain.run("syscall 'race 1' against"), { status: 2, output: /add the setting @races/ })
})
