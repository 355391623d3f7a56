// `kmodrig check` on the distribution's kernels.
import t from 'tap'
import { assertSloppyLeaks, check as checkLoad, fixture, lineOf } from '../support/check.js'
import { wideOnly } from '../support/wide.js'

const sloppy = fixture('sloppy.c')
const check = (...args) => checkLoad(...args, '--no-sweep')

t.test('what is left registered is named, and never touched', async (t) => {
  const { exitCode, cycles } = await check(t, sloppy, '--param', 'sin=registered')
  t.equal(exitCode, 1)
  t.equal(cycles.failures.length, 1)
  const [{ kind, message, frames }] = cycles.failures
  t.equal(kind, 'leak')
  t.same(message.split(': ')[1].split(', ').sort(), [
    '/dev/sloppy-misc',
    '/proc/sloppy-proc',
    '/sys/class/misc/sloppy-misc',
    '/sys/kernel/debug/sloppy-debugfs',
    '/sys/kernel/sloppy-sysfs',
    'handler of interrupt 5 (sloppy-irq)',
    'major number 240 (sloppy-major)',
    'slab cache sloppy-cache',
    'thread sloppy-thread',
  ])
  t.match(frames[0], { line: lineOf(sloppy, '/* proc */'), stack: /proc_mkdir/ })
})

t.test('a module that the kernel loads on request neither hides leftovers nor passes for one', async (t) => {
  const args = [sloppy, '--param', 'helper=loop', '--cycles', '2']
  const tidy = await check(t, ...args)
  t.equal(tidy.exitCode, 0, tidy.stdout)
  const { cycles } = await check(t, ...args, '--param', 'sin=registered')
  t.match(cycles.failures, [{ kind: 'leak', message: 'thread sloppy-thread' }])
  t.notMatch(cycles.failures[0].message, 'loop')
})

t.test('a module that will not unload is told why', async (t) => {
  const { exitCode, cycles } = await check(t, sloppy, '--param', 'sin=pinned')
  t.equal(exitCode, 1)
  t.match(cycles.failures, [{ message: 'sloppy will not unload: its reference count is 1' }])
})

t.test('a fault in exit code is reported at its line', async (t) => {
  const { exitCode, cycles } = await check(t, sloppy, '--param', 'sin=warn')
  t.equal(exitCode, 1)
  t.match(cycles.failures, [{ fault: 'warning', file: /sloppy\.c$/, line: lineOf(sloppy, '/* warning */') }])
})

for (const kernel of wideOnly('5.10', '6.12', 'latest')) {
  t.test(`leaks are found on ${kernel}, where a correct module passes`, async (t) => {
    const { cycles } = await check(t, sloppy, '-k', kernel, '--param', 'sin=memory')
    assertSloppyLeaks(t, cycles, 3)
    const { exitCode, stdout } = await check(t, fixture('tidy.c'), '-k', kernel)
    t.equal(exitCode, 0, stdout)
  })
}
