import t from 'tap'
import { check } from '../support/check.js'
import { sample } from '../support/cli.js'
import { marked } from '../support/faults.js'
import { assertFinds, assertPasses, said } from '../support/ways.js'
import { wideTest } from '../support/wide.js'

t.test('with no device described, a bug is found behind each part of the firmware', async (t) => {
  const files = { level: 'fan.c', info: 'keys.c', reply: 'light.c', quirks: 'model.c' }
  const flags = ['--no-sweep', '--cycles', '2', '--param', `mistake=${Object.keys(files)}`]
  const { cycles, all } = await check(t, sample('laptop'), ...flags)
  t.same(
    [...new Set(cycles.failures.map(({ file, line }) => `${file.split('/').at(-1)}:${line}`))].sort(),
    Object.entries(files).map(
      ([name, file]) => `${file}:${marked(`${sample('laptop')}/${file}`, name).line}`,
    ),
    'each at its line, and nothing else',
    { all },
  )
  for (const learnt of [
    'dmi sys_vendor="Acme Inc." product_name="Slimbook 3"',
    'ec eager 0x10=0xa7',
    'acpi ACME0001 INFO={0x210,0',
    'method@1=bytes:5448474c',
  ])
    t.match(all, learnt)
})

t.test('a leak in any suspend, and a deadlock in one that follows an ioctl', (t) =>
  assertFinds(t, 'dozer', {
    saved: ['dozer.c', /syscall suspend$/m],
    flush: ['dozer.c', /'open \/dev\/dozer \w+' 'ioctl (17409|0x4401) [^']+' suspend$/m],
  }),
)

wideTest('the correct firmware driver passes', async (t) => {
  await assertPasses(
    t,
    'laptop',
    ['/proc/laptop-fan', 'device acpi/ACME0001'],
    ['keys_notify', 'light_notify'],
  )
})

wideTest('the correct suspend passes', async (t) => {
  const result = await assertPasses(t, 'dozer', ['suspend and resume'], ['dozer_save', 'dozer_resume'])
  t.match(said(result), /^suspend and resume: (\d+) times, of which \1 succeeded$/m)
})
