// What `new` and `--update` write down.
import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { cacheRoot } from '../../harness/host/cache.js'
import { kmodrig, kmodrigTest, project, root } from '../support/cli.js'

t.test('it passes wherever the checkout lies, and a path that was recorded whole still passes', async (t) => {
  const dir = project(t)
  const [first, second] = [path.join(dir, 'first'), path.join(dir, 'another place')]
  fs.cpSync(path.join(root, 'tests/fixtures/whence'), first, { recursive: true })
  const control = '% grep -c whence.c /proc/dynamic_debug/control; echo /tmp /root'
  fs.writeFileSync(`${first}/updated.klog`, `@module driver\n% insmod whence.ko\n${control}\n`)
  t.match(await kmodrig(first, ['test', '--update']), { exitCode: 0 })
  t.match(await kmodrig(first, ['new', 'new.klog', '--from', 'driver']), { exitCode: 0 })
  for (const name of ['updated', 'new']) {
    const text = fs.readFileSync(`${first}/${name}.klog`, 'utf8')
    t.match(
      text,
      /^<6> source {{\.\*}}\/\S*whence\.c:1\n<6> header {{\.\*}}\S*\/whence\.h\n<6> built in {{\.\*}}/m,
      name,
    )
    t.notOk(text.includes(dir) || text.includes(cacheRoot()))
  }
  t.match(fs.readFileSync(`${first}/updated.klog`, 'utf8'), '> /tmp /root\n')

  fs.writeFileSync(
    `${first}/whole.klog`,
    `@module driver\n% insmod whence.ko\nsource ${first}/driver/whence.c:1\n...\n`,
  )
  t.match(await kmodrig(first, ['test', 'whole.klog']), { exitCode: 0 })
  fs.renameSync(first, second)
  t.match(await kmodrig(second, ['test', 'updated.klog', 'new.klog']), {
    exitCode: 0,
    stdout: /^# 2 passed/m,
  })
})

t.test('each failure that is newly recorded is listed', async (t) => {
  const dir = project(t, {
    'a.klog': '% echo fine\n% false\n? 1\n% absent\n% absent | cat\n% (exit 3)\n? 2\n',
  })
  const { exitCode, stdout, list } = await kmodrigTest(dir, ['--update'])
  t.equal(exitCode, 0)
  t.match(stdout.match(/recorded a failure: .*/g), {
    length: 3,
    0: /a\.klog:5: `absent` exits with status 127 and says "sh: .*absent: not found"$/,
    1: /a\.klog:8: `absent \| cat` says "sh: .*absent: not found"$/,
    2: /a\.klog:10: `\(exit 3\)` exits with status 3$/,
  })
  t.match(list[0].recordedFailures, [{ line: 5, command: 'absent', status: 127 }, {}, {}])
  t.notMatch((await kmodrig(dir, ['test', '--update'])).stdout, 'recorded a failure', 'and only once')
})

t.test("IPv6's late line is not recorded, and counts only where it is listed", async (t) => {
  const up = '% ip link add type veth; ip link set veth0 up; ip link set veth1 up; sleep 2'
  const ready = 'IPv6: ADDRCONF(NETDEV_CHANGE): veth{{[01]}}: link becomes ready'
  const unlisted = `@intree veth\n${up}\n`
  const dir = project(t, {
    'unlisted.klog': unlisted,
    'listed.klog': `@intree veth\n@console\n${up}\n${ready}\n${ready}\n| ${ready}\n| ${ready}\n`,
    'missing.klog': `@timeout 1\n% true\n${ready}\n`,
  })
  t.match((await kmodrigTest(dir, ['-k', '6.1'])).results, {
    unlisted: { outcome: 'pass', log: [{}, { text: /link becomes ready/ }] },
    listed: { outcome: 'pass' },
    missing: { outcome: 'fail' },
  })
  await kmodrig(dir, ['test', '-k', '6.1', '--update', 'unlisted.klog'])
  t.equal(fs.readFileSync(`${dir}/unlisted.klog`, 'utf8'), unlisted)
})

t.test('a long wait says which line it is for', async (t) => {
  const dir = project(t, {
    'a.klog': '@timeout 4\n% printf "a\\nb\\nc\\n"; sleep 60 &\n> ...\n> a\n> ...\n> wrong\n> c\n',
  })
  const { exitCode, stderr } = await kmodrig(dir, ['test'])
  t.equal(exitCode, 1)
  t.match(stderr, 'kmodrig: a.klog:6: waiting up to 4 s for this in the output: wrong')
})
