// All 8 levels at each console loglevel, through each way of setting it in a running kernel.
// The boot arguments are in ../printk/boot-arguments.test.ts.
import { scenario } from 'kmodrig'
import { checkConsoleRule, LOGLEVELS } from '../../support/console-rule.js'

const settings = { modules: ['../../../modules/log-levels'] }

// A name is that of the last level to show, so `dmesg -n warn` (level 4) sets loglevel 5.
const NAMES = ['emerg', 'alert', 'crit', 'err', 'warn', 'notice', 'info', 'debug']

const ways = {
  '/proc/sys/kernel/printk': (vm, loglevel) => vm.printk.setConsoleLevel(loglevel),
  'dmesg -n NUMBER': (vm, loglevel) => vm.sh(`dmesg -n ${loglevel}`),
  'dmesg -n NAME': (vm, loglevel) => vm.sh(`dmesg -n ${NAMES[loglevel - 1]}`),
  'syslog(2)': (vm, loglevel) => vm.printk.syslog('CONSOLE_LEVEL', loglevel),
}

for (const [way, set] of Object.entries(ways)) {
  scenario(`the console shows the levels below a loglevel set through ${way}`, settings, async (t, vm) => {
    await vm.insmod('log-levels')
    for (const loglevel of LOGLEVELS) {
      await set(vm, loglevel)
      await checkConsoleRule(t, vm, loglevel)
    }
  })
}

scenario('syslog(2) keeps to the minimum loglevel, also with the console off', settings, async (t, vm) => {
  await vm.insmod('log-levels')
  await vm.printk.setLevels({ minimumConsole: 3, defaultConsole: 2 })
  t.strictSame(await vm.printk.levels(), {
    console: 7,
    defaultMessage: 4,
    minimumConsole: 3,
    defaultConsole: 2,
  })

  await vm.printk.syslog('CONSOLE_LEVEL', 1)
  await checkConsoleRule(t, vm, 3)
  await t.rejects(vm.printk.syslog('CONSOLE_LEVEL', 0), { code: 'EINVAL' })
  await t.rejects(vm.printk.syslog('CONSOLE_LEVEL', 9), { code: 'EINVAL' })

  await vm.printk.syslog('CONSOLE_LEVEL', 6)
  await vm.printk.syslog('CONSOLE_OFF')
  await checkConsoleRule(t, vm, 3)
  // Back to the saved level. The fourth field has no say in it.
  await vm.printk.syslog('CONSOLE_ON')
  await checkConsoleRule(t, vm, 6)
})

// "Did not appear" is only as good as this. `take` waits for the fence and nothing else, and the fence
// itself is a message that these settings keep off the console.
scenario(
  'the console is complete when a command ends, at loglevel 1 and with the console off',
  async (t, vm) => {
    const urgent = Array.from({ length: 100 }, (_, index) => `urgent ${index + 1}`)
    for (const quieten of ['dmesg -n 1', 'dmesg --console-off']) {
      await vm.sh(quieten)
      await vm.sh('for n in $(seq 100); do echo "<1>held back $n"; echo "<0>urgent $n"; done > /dev/kmsg')
      t.strictSame(await vm.console.take(), urgent, `all is there after ${quieten}`)
      await vm.sh('dmesg -n 8; echo "<7>the next line" > /dev/kmsg')
      t.strictSame(await vm.console.take(), ['the next line'], 'and nothing was still on its way')
    }
  },
)
