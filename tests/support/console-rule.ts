// The check of the console rule, shared by every way of setting the console loglevel.

export const LOGLEVELS = [1, 2, 3, 4, 5, 6, 7, 8]

const LINES = ['EMERG', 'ALERT', 'CRIT', 'ERR', 'WARNING', 'NOTICE', 'INFO', 'DEBUG'].map(
  (name, level) => `<${level}> log_levels: KERN_${name}`,
)

/** Has modules/log-levels print at all 8 levels. The serial port must show those below `loglevel`, the log all. */
export async function checkConsoleRule(t, vm, loglevel) {
  await vm.log.skip()
  await vm.console.skip()
  await vm.writeFile('/sys/module/log_levels/parameters/emit', 'printk')
  await vm.console.expect(LINES.slice(0, loglevel).join('\n'))
  await vm.log.expect(LINES.join('\n'))
  t.equal(await vm.printk.consoleLevel(), loglevel, `the rule holds at loglevel ${loglevel}`)
}
