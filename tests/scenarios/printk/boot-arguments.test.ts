// Each distinct `cmdline` costs a boot and a snapshot, so arguments that do not interact share one.
import { scenario } from 'kmodrig'
import { checkConsoleRule, LOGLEVELS } from '../../support/console-rule.js'

const modules = ['../../../modules/log-levels']
const banner = (vm) => vm.console.boot.filter(({ text }) => text.startsWith('Linux version'))

for (const loglevel of LOGLEVELS) {
  // The smaller ring buffer keeps these eight snapshots small.
  const cmdline = `loglevel=${loglevel} log_buf_len=256K`
  scenario(`the console shows the levels below loglevel=${loglevel}`, { modules, cmdline }, async (t, vm) => {
    await vm.insmod('log-levels')
    await checkConsoleRule(t, vm, loglevel)
    t.equal(banner(vm).length, loglevel > 5 ? 1 : 0, 'the rule holds from the first line, a KERN_NOTICE')
  })
}

scenario(
  'quiet is loglevel 4, and printk.time=0 takes the time off the console',
  { modules, cmdline: 'quiet log_buf_len=200K printk.time=0' },
  async (t, vm) => {
    await vm.insmod('log-levels')
    await checkConsoleRule(t, vm, 4)

    t.equal(await vm.printk.timestamps(), false)
    await vm.echo('<0>bare', '/dev/kmsg')
    await vm.printk.setTimestamps(true)
    await vm.echo('<0>stamped', '/dev/kmsg')
    const stamped = (await vm.console.lines()).filter(({ time }) => time !== undefined)
    t.strictSame(
      stamped.map(({ text }) => text),
      ['stamped'],
    )
    t.strictSame(await vm.console.take(), ['bare', 'stamped'])
  },
)

scenario(
  'debug is loglevel 10, and printk.time=1 stamps the boot',
  { modules, cmdline: 'debug printk.time=1' },
  async (t, vm) => {
    await vm.insmod('log-levels')
    await checkConsoleRule(t, vm, 10)
    t.equal(await vm.printk.timestamps(), true)
    t.strictSame(banner(vm)[0].time, 0)
  },
)

scenario('ignore_loglevel overrules any loglevel', { modules, cmdline: 'ignore_loglevel' }, async (t, vm) => {
  t.equal(await vm.printk.ignoreLoglevel(), true)
  await vm.insmod('log-levels')
  await vm.printk.setConsoleLevel(1)
  await vm.console.skip()
  await vm.writeParam('log-levels', 'emit', 'printk')
  t.strictSame(
    (await vm.console.lines()).map(({ level }) => level),
    [0, 1, 2, 3, 4, 5, 6, 7],
  )

  await vm.printk.setIgnoreLoglevel(false)
  await checkConsoleRule(t, vm, 1)
})

// Both ways the serial port ends up with the first line; the question is when it was written. A console line
// gets its <N> from console_msg_format=syslog, which the kernel reads only after it has set up the architecture.
scenario('without earlyprintk= the first messages wait for the console to be registered', async (t, vm) => {
  t.strictSame(
    banner(vm).map(({ level }) => level),
    [5],
  )
})

scenario(
  'earlyprintk= shows messages before the console is registered',
  { cmdline: 'earlyprintk=ttyS0', requires: ['x86_64', 'CONFIG_EARLY_PRINTK'] },
  async (t, vm) => {
    t.strictSame(
      banner(vm).map(({ level }) => level),
      [undefined],
      'it came at once, and is not repeated',
    )
    const changes = vm.console.boot.flatMap(({ text }) => /\w*console \[\w+\] \w+abled$/.exec(text) ?? [])
    // While there are two consoles, each of them prints every line.
    t.strictSame(
      [...new Set(changes)],
      ['bootconsole [earlyser0] enabled', 'console [ttyS0] enabled', 'bootconsole [earlyser0] disabled'],
    )
  },
)
