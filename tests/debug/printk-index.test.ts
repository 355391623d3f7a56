// The printk index lists what a module can print without its having printed anything.
import fs from 'node:fs'
import path from 'node:path'
import { scenario } from 'kmodrig'

const settings = { modules: ['../../modules/log-prefixes'], requires: ['CONFIG_PRINTK_INDEX'] }
const whole = path.join(import.meta.dirname, '../../modules/log-prefixes/log-prefixes.c')
const source = fs.readFileSync(whole, 'utf8').split('\n')

const DEVICE_CALLS = ['emerg', 'alert', 'crit', 'err', 'warn', 'notice', 'info'].map((name) => `dev_${name}`)

/** The entry for the call whose line of the source holds `call`. */
function entry(call, fields) {
  const line = source.findIndex((text) => text.includes(call)) + 1
  return { continues: false, line, function: 'widget_probe', ...fields }
}

scenario('the printk index lists each format with its level, file and line', settings, async (t, vm) => {
  await t.rejects(vm.printk.index('log-prefixes'), /the printk index has no module "log-prefixes"/)
  await vm.insmod('log-prefixes')

  const formats = await vm.printk.index('log-prefixes')
  const [major, minor] = vm.kernel.release.split('.').map(Number)
  // From 6.13 kbuild works in the module's directory.
  const file = major > 6 || (major === 6 && minor >= 13) ? path.basename(whole) : whole
  // dev_dbg is missing: dynamic debug has a catalog of its own.
  t.strictSame(
    formats.toSorted((a, b) => a.line - b.line),
    [
      entry('"printk\\n"', { level: 6, format: 'printk\n' }),
      entry('"pr_info"', { level: 6, format: '[pr_fmt] pr_info' }),
      entry('pr_cont(', { continues: true, format: ' and pr_cont\n' }),
      ...DEVICE_CALLS.map((call, level) =>
        entry(`${call}(`, { level, format: `%s %s: [dev_fmt] ${call}\n` }),
      ),
      entry('no driver yet', {
        level: 6,
        function: 'log_prefixes_init',
        format: '%s %s: [dev_fmt] no driver yet\n',
      }),
    ].map((each) => ({ ...each, file })),
  )

  await vm.rmmod('log-prefixes')
  t.equal(await vm.exists('/sys/kernel/debug/printk/index/log_prefixes'), false, 'it leaves with the module')
})
