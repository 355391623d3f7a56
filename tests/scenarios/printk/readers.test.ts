// Who gets to see a message, and with what time on it.
import { once } from 'node:events'
import { promisify } from 'node:util'
import { scenario } from 'kmodrig'

const modules = ['../../../modules/log-levels']
const notes = (lines) => lines.filter(({ text }) => text.startsWith('note '))
const texts = (lines) => notes(lines).map(({ text }) => text)

scenario('kernel messages go to the console and never to an SSH terminal', { modules }, async (t, vm) => {
  await vm.insmod('log-levels')
  await vm.printk.setConsoleLevel(8)
  await vm.console.skip()

  // The terminal stays open until the console has had all eight lines.
  const { ssh } = vm.session.machine
  const command = 'tty; echo pr > /sys/module/log_levels/parameters/emit; read -r word; echo "got $word"'
  const terminal = await promisify(ssh.exec).call(ssh, command, { pty: true })
  let screen = ''
  terminal.on('data', (data) => (screen += data))
  await vm.console.waitFor('pr_debug')
  t.equal((await vm.console.take()).length, 8)

  terminal.write('bye\n')
  await vm.session.guard('closing the terminal', () => once(terminal, 'close'))
  t.match(screen, /^\/dev\/pts\/\d+\r\nbye\r\ngot bye\r\n$/)
})

scenario('syslog(2) reads, consumes and clears the ring buffer', async (t, vm) => {
  t.equal(await vm.printk.syslog('SIZE_BUFFER'), 16 * 2 ** 20)
  await vm.printk.syslog('CLEAR')
  await vm.echo('<3>note 1', '/dev/kmsg')
  await vm.echo('<6>note 2', '/dev/kmsg')
  const all = await vm.printk.syslogRead()
  t.match(
    all.filter(({ facility }) => facility > 0),
    { length: 2, 0: { text: 'note 1', level: 3, facility: 1 }, 1: { text: 'note 2', level: 6, facility: 1 } },
  )
  t.strictSame(texts(await vm.printk.syslogRead('READ_CLEAR')), ['note 1', 'note 2'])
  t.strictSame(texts(await vm.printk.syslogRead('READ_ALL', 4096)), [])

  // READ has the position of /proc/kmsg, which clearing does not move.
  const unread = await vm.printk.syslog('SIZE_UNREAD')
  t.strictSame(texts(await vm.printk.syslogRead('READ')), ['note 1', 'note 2'])
  t.ok((await vm.printk.syslog('SIZE_UNREAD')) < unread / 10, 'the boot has been consumed')

  await vm.log.expect(`
    % syslog SIZE_BUFFER
    % syslog CLEAR
    % echo '<3>note 1' > /dev/kmsg
    <3> note 1
    % echo '<6>note 2' > /dev/kmsg
    <6> note 2
    % syslog READ_ALL
    % syslog READ_CLEAR
    % syslog READ_ALL 4096
    % syslog SIZE_UNREAD
    % syslog READ
    % syslog SIZE_UNREAD
  `)
})

scenario('printk.time decides whether the time is shown, not whether it is kept', async (t, vm) => {
  const stamped = (lines) => notes(lines).map(({ time }) => time !== undefined)
  await vm.printk.syslog('CLEAR')
  t.equal(await vm.printk.timestamps(), true)
  await vm.echo('note 1', '/dev/kmsg')
  await vm.printk.setTimestamps(false)
  await vm.echo('note 2', '/dev/kmsg')
  t.strictSame(stamped(await vm.console.lines()), [true, false], 'the console goes by the time of printing')
  t.strictSame(stamped(await vm.printk.syslogRead()), [false, false], 'syslog(2) by the time of reading')

  const [first, second] = notes(await vm.log.records())
  t.ok(first.time > 0 && second.time > first.time, '/dev/kmsg has it regardless')
  await vm.printk.setTimestamps(true)
  t.strictSame(
    notes(await vm.printk.syslogRead()).map(({ time }) => time.toFixed(6)),
    [first.time.toFixed(6), second.time.toFixed(6)],
  )

  // A patch once made 2 and 3 choose the clock. The parameter is still a plain boolean.
  for (const clock of [2, 3]) await t.rejects(vm.writeParam('printk', 'time', clock), { code: 'EINVAL' })
  t.equal(await vm.printk.timestamps(), true)
})

scenario('stamps never go backwards, even when the date does', async (t, vm) => {
  await vm.sh('for year in 2030 2020 2010 2000; do date -s $year-01-01; echo "note $year" > /dev/kmsg; done')
  const times = notes(await vm.log.records()).map(({ time }) => time)
  t.equal(times.length, 4)
  t.strictSame(
    times,
    times.toSorted((a, b) => a - b),
  )
  t.ok(times[3] - times[0] < 24 * 3600, 'they count from the boot, not by the calendar')
})

scenario(
  'vm.printk logs its changes, and refuses bad arguments before they reach the kernel',
  async (t, vm) => {
    await t.rejects(vm.printk.setConsoleLevel('warn'), /console level must be a whole number, not "warn"/)
    await t.rejects(vm.printk.setLevels({ consol: 4 }), /must be one of console, defaultMessage, .*"consol"/)
    await t.rejects(vm.printk.setLevels({ console: 1.5 }), /console must be a whole number, not 1.5/)
    await t.rejects(vm.printk.syslog('READ'), /must be one of CLEAR, .*, not "READ"/)
    await t.rejects(vm.printk.syslog('CONSOLE_LEVEL'), /the level must be a whole number/)
    await t.rejects(vm.printk.syslogRead('READ_ALL', -1), /the size must be a whole number, not -1/)

    await vm.printk.setLevels({ defaultMessage: 6 })
    await vm.printk.setIgnoreLoglevel(true)
    await vm.printk.syslog('CONSOLE_LEVEL', 3)
    await vm.log.expect(`
    % echo '7 6 1 7' > /proc/sys/kernel/printk
    % echo Y > /sys/module/printk/parameters/ignore_loglevel
    % syslog CONSOLE_LEVEL 3
  `)
  },
)

scenario('a stock kernel has no printk index', { requires: ['!CONFIG_PRINTK_INDEX'] }, async (t, vm) => {
  await t.rejects(vm.printk.index('vmlinux'), /has no printk index; use --kernel 6\.12-debug/)
})
