// Failing a call by its name, in a transcript and in the API.
import t from 'tap'
import { boot } from '../../harness/index.js'
import { kmodrig, kmodrigTest, project, sample } from '../support/cli.js'

const vault = sample('vault')
const OPEN = "'ioctl 0xc00c5601 0=0x5641554c 4=0x203'"

t.test(
  'the call fails as it really would, and a scenario whose call never failed does not pass',
  async (t) => {
    const text = `@module ${vault}
=== unwinds
@fail misc_register in vault_init errno=ENODEV
% insmod vault.ko 2>/dev/null || echo refused
> refused
<3> vault: no device: -19
% ls /proc | grep -c vault || true
> 0
% insmod vault.ko

=== nth
@fail kzalloc nth=3
@fail copy_from_user in vault_write nth=all
% insmod vault.ko
% syscall 'open /dev/vault rw' ${OPEN} ${OPEN} 'write "rekey forever"' | sed 's/.*: //; s/ .*//'
> 0
> 0
> ENOMEM
> EFAULT

=== steps
@failing
% insmod vault.ko
% syscall -q 'open /dev/vault rw' failing ${OPEN}; cat /proc/vault
> 1 boxes, 60 keys an hour
% syscall 'open /dev/vault rw' 'ioctl 0xc00c5601 0=0x5641554c 4=0x203 times 99' next 'write 1' | sed 's/.*: //'
> 0
> ENOSPC (24 calls)
> EBADF

=== never made
@fail kzalloc in vault_open_box
% insmod vault.ko
`
    const { results, all } = await kmodrigTest(project(t, { 'a.klog': text }))
    const message = '"kzalloc in vault_open_box" was to fail, but the module never made that call'
    const pass = { outcome: 'pass' }
    t.match(
      results,
      { unwinds: pass, nth: pass, steps: pass, 'never made': { failures: [{ message }] } },
      'outcomes',
      { all },
    )
  },
)

t.test('a rule that fits no call is status 2', async (t) => {
  for (const [rule, message] of [
    ['kzalloc in vault_init', /no such call.*These can: .*kcalloc in vault_init/],
    ['kzalloc errno=EIO', /kzalloc\(\) gives no errno/],
    ['kzalloc nth=0', /a\.klog:2: @fail: expected a whole number above 0/],
  ]) {
    const dir = project(t, { 'a.klog': `@module ${vault}\n@fail ${rule}\n% true\n` })
    t.match(await kmodrig(dir, ['test']), { exitCode: 2, all: message }, rule)
  }
})

t.test('the API takes the same rules', async (t) => {
  const vm = await boot({ modules: [vault], fail: ['proc_create_single'] })
  await t.resolves(vm.insmodFails('vault', 'ENOMEM'))
  await t.resolves(vm.insmod('vault'))
  await vm.close()
})

t.test('@noleaks follows an init that fails, or says that it cannot', async (t) => {
  const scenario = (title, setting, parameter) =>
    `=== ${title}\n${setting}\n% insmod unwind.ko ${parameter} 2>/dev/null || true\n`
  const dir = project(t, {
    'a.klog': [
      `@module ${sample('unwind')}\n@noleaks\n@ignore .*\n`,
      scenario('leaks', '@fail kcalloc', 'mistake=shortcut'),
      scenario('unwinds', '@fail kcalloc', ''),
      `=== unhooked\n@module ${sample('hello')}\n% insmod hello.ko name= 2>/dev/null || true\n`,
    ].join('\n'),
  })
  const { list, all } = await kmodrigTest(dir)
  const result = (title) => list.find((each) => each.title === title)
  t.match(result('leaks'), { failures: [{ kind: 'leak', file: /unwind\.c$/ }] }, 'leaks', { all })
  t.match(result('unwinds'), { outcome: 'pass' }, 'unwinds', { all })
  t.match(result('unhooked').subtests, [{ outcome: 'skip', message: /add @failing/ }], 'unhooked', { all })
})
