// The harness can fail: each way of being wrong gives status 1, the right line and the right diff.
import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { changes, kmodrig, kmodrigTest, project, root, sample } from '../support/cli.js'

const chatter = path.join(root, 'tests/fixtures/chatter.c')
const say = (text) => `% printf '${text}' > /sys/module/chatter/parameters/say`
const load = '% insmod chatter.ko'
const both = say('a\\nb\\n')

// Each scenario marks with `!` the line that the failure must point at.
const wrong = {
  changed: [
    [load, both, 'chatter: a', '!c'],
    ['-c', '+b'],
  ],
  missing: [['@timeout 5', load, both, 'chatter: a', 'b', '!c'], ['-c']],
  extra: [[load, both, '!b'], ['+chatter: a']],
  'after the last': [[load, both, '!chatter: a'], ['+b']],
  'none expected': [[load, `!${say('a')}`], ['+<6> chatter: a']],
  reordered: [
    [load, both, '!b', 'chatter: a'],
    ['-b', '+b'],
  ],
  level: [
    [load, say('a'), '!<3> chatter: a'],
    ['-<3> chatter: a', '+<6> chatter: a'],
  ],
  output: [
    ['% echo yes', '!> no'],
    ['-> no', '+> yes'],
  ],
  'unlisted output': [['!% echo yes >&2'], ['+> yes']],
  status: [
    ['% (exit 4)', '!? 3'],
    ['-? 3', '+? 4'],
  ],
  'unlisted status': [['!% false'], ['-? 0', '+? 1']],
  console: [['@console', load, '% dmesg -n 7', `!${say('a')}`, 'chatter: a'], ['+| chatter: a']],
}

t.test('a transcript that is wrong fails', async (t) => {
  const rows = [
    `@module ${chatter}`,
    ...Object.entries(wrong).flatMap(([title, [lines]]) => [`=== ${title}`, ...lines]),
  ]
  const dir = project(t, { 'wrong.klog': rows.map((row) => row.replace(/^!/, '')).join('\n') })
  const { exitCode, stdout, results } = await kmodrigTest(dir)
  t.equal(exitCode, 1)
  for (const [title, [, diff]] of Object.entries(wrong)) {
    const line =
      rows.findIndex((row, index) => index > rows.indexOf(`=== ${title}`) && row.startsWith('!')) + 1
    t.match(
      results[title],
      { outcome: 'fail', status: 1, failures: { length: 1, 0: { file: 'wrong.klog', line } } },
      title,
    )
    t.same(changes(results[title].failures[0].diff).sort(), diff.toSorted(), `${title}: the diff`)
  }

  const kept = results.changed.resultsDir
  const read = (name) => fs.readFileSync(path.join(dir, kept, name), 'utf8')
  t.match(stdout, kept, 'the results directory is printed')
  t.match(read('log.txt'), /^% insmod chatter.ko\n[^]*^<6>\[ *[\d.]+\] chatter: a$/m)
  t.match(read('console.txt'), /Linux version[^]*chatter: a/)
  t.match(read('qemu.txt'), /qemu-system-.* -kernel /)
  t.match(read('diff.txt'), '-c\n+b')
})

t.test('a TypeScript scenario that is wrong fails, at its line', async (t) => {
  const source = `import { scenario } from 'kmodrig'
const chatter = { modules: [${JSON.stringify(chatter)}] }
scenario('log', chatter, async (t, vm) => {
  await vm.insmod('chatter', { say: 'a' })
  await vm.log.expect(\`
    % insmod chatter.ko say=a
    chatter: b
  \`)
})
scenario('assertion', async (t, vm) => t.equal(await vm.sh('echo 1'), '2'))
scenario('call', async (t, vm) => {
  await vm.readFile('/missing')
})
scenario('late line', chatter, async (t, vm) => {
  await vm.insmod('chatter')
  await vm.writeParam('chatter', 'late', 1000)
  await vm.log.expect('...\\n% echo 1000 > /sys/module/chatter/parameters/late')
  await new Promise((resolve) => setTimeout(resolve, 3000))
})
scenario('skipped', { requires: ['<2.6'] }, () => {})
scenario('exits', () => process.exit(0))
scenario('never reached', () => {})
`
  const { exitCode, results } = await kmodrigTest(project(t, { 'wrong.test.ts': source }))
  t.equal(exitCode, 1)
  t.match(results.log.failures, [{ file: 'wrong.test.ts', line: 7 }])
  t.same(changes(results.log.failures[0].diff), ['-chatter: b', '+chatter: a'])
  t.match(results.assertion.failures, [{ kind: 'assertion', line: 10, diff: /-2\n\+1/ }])
  t.match(results.call.failures, [{ line: 12, message: 'open of /missing failed with ENOENT' }])
  t.match(changes(results['late line'].failures[0].diff).join(), /^\+(<6> )?chatter: late$/)
  t.match(results.skipped, { outcome: 'skip', skipReason: /2\.6/ })
  t.match(results.exits.failures, [{ message: /exited before/ }])
  t.equal(results['never reached'].outcome, 'fail')
})

t.test('pcd without its permission check fails the bundled scenario', async (t) => {
  const dir = project(t)
  for (const folder of ['modules/pcd', 'tests/scenarios/pcd']) {
    fs.cpSync(path.join(root, folder), path.join(dir, folder), { recursive: true })
  }
  const source = path.join(dir, 'modules/pcd/pcd.c')
  fs.writeFileSync(source, fs.readFileSync(source, 'utf8').replace(/if \(file->f_mode .*\)/, 'if (false)'))
  const { exitCode, list } = await kmodrigTest(dir, ['tests/scenarios/pcd/pcd.klog', '--grep', 'forbids'])
  t.equal(exitCode, 1)
  t.match(list[0].failures.at(-1).diff, /^-<6> pcd: pcdev-1: open refused\n\+<6> pcd: pcdev-1: opened$/m)
})

t.test('nothing that one scenario does is visible in the next', async (t) => {
  const look =
    '% grep -c hello /proc/modules; ls /tmp; cat /proc/sys/vm/swappiness; dmesg | grep -c hello; echo $x.\n> 0\n> 60\n> 0\n> .'
  const dirty = '% insmod hello.ko; touch /tmp/file; sysctl -qw vm.swappiness=7; x=1\nhello: hello, world'
  const text = `@module ${sample('hello')}\n${[1, 2, 3].map((n) => `=== ${n}\n${look}\n${dirty}`).join('\n')}`
  const { exitCode, list, all } = await kmodrigTest(project(t, { 'a.klog': text }), ['--jobs', '1'])
  t.equal(exitCode, 0, all)
  t.equal(list.length, 3)
})

t.test('a scenario fails where what it saw proves nothing', async (t) => {
  const text = `@module ${chatter}
=== lost records
@cmdline log_buf_len=256K
@ignore .
${load} flood=20000
=== forgot insmod
% echo hello > /dev/memo; cat /dev/memo
> hello
=== reboot
% reboot -f
...
`
  const { exitCode, results } = await kmodrigTest(project(t, { 'a.klog': text }))
  t.equal(exitCode, 1)
  t.match(results['lost records'].failures, [
    { kind: 'lost', message: /^\d+ log records were lost/, line: 5 },
  ])
  t.match(results['forgot insmod'].failures, [{ message: /^\/dev\/memo is a plain file/ }])
  t.match(results.reboot.failures, [{ message: /reset or powered off/ }])
})

t.test('--update', async (t) => {
  const before = [
    '# kept',
    `@module ${sample('hello')}`,
    '% insmod hello.ko',
    'hello: old',
    '% ls /none',
    '% rmmod hello',
    'hello: goodbye after {{\\d+}} ms',
    '',
  ]
  const after = before.toSpliced(
    3,
    2,
    'hello: hello, world',
    '% ls /none',
    '> ls: /none: No such file or directory',
    '? 1',
  )
  const utf16 = (rows) => Buffer.from(`\ufeff${rows.join('\r\n')}`, 'utf16le')
  const broken = '=== out of date\n% echo new\n=== breaks\n% echo c > /proc/sysrq-trigger\n'
  const dir = project(t, { 'saved.klog': utf16(before), 'broken.klog': broken })

  const { exitCode, results } = await kmodrigTest(dir, ['--update'])
  t.equal(exitCode, 1)
  t.equal(results.saved.updated, true)
  t.same(
    fs.readFileSync(`${dir}/saved.klog`),
    utf16(after),
    'keeps comments, patterns, encoding and line ends',
  )
  t.equal(fs.readFileSync(`${dir}/broken.klog`, 'utf8'), broken, 'leaves a file alone if its run broke')
  t.match(results.breaks.failures, [{ fault: 'panic' }])
  t.equal(results['out of date'].outcome, 'fail')
  t.equal((await kmodrig(dir, ['test', 'saved.klog'])).exitCode, 0)
})

t.test('kmodrig run passes on output and status', async (t) => {
  const dir = project(t)
  const script = 'insmod hello.ko; dmesg -t | tail -n 1; cat >&2; exit 42'
  t.match(await kmodrig(dir, ['run', '-i', '--module', sample('hello'), '--', script], { input: 'in' }), {
    exitCode: 42,
    stdout: /^hello: hello, world$/,
    stderr: /in$/,
  })
  t.match(await kmodrig(dir, ['run', '--', 'printf', '[%s]', 'a b', '$HOME']), {
    exitCode: 0,
    stdout: /^\[a b\]\[\$HOME\]$/,
  })
})
