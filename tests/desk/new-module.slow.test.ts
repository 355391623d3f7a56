import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { kmodrig, kmodrigTest, project, sample } from '../support/cli.js'

t.test('a new module passes its transcript', async (t) => {
  const dir = project(t)
  t.match(await kmodrig(dir, ['new', 'my-driver']), { exitCode: 0, stdout: / test my-driver$/ })
  t.same(fs.readdirSync(path.join(dir, 'my-driver')), ['Kbuild', 'my-driver.c', 'my-driver.klog'])
  const { exitCode, list } = await kmodrigTest(dir, ['my-driver'])
  t.same([exitCode, list.map(({ outcome }) => outcome)], [0, ['pass', 'pass']])
})

t.test('bad names and files that exist are refused, and nothing is written', async (t) => {
  const files = { 'mine/Makefile': 'obj-m := mine.o\n', 'mine/mine.klog': 'precious' }
  const dir = project(t, files)
  const cases = [
    [[], 'give a name'],
    [['../up'], 'start with a letter'],
    [['x'.repeat(56)], '55 characters at most'],
    [['printk'], 'try my_printk'],
    [['mine'], 'mine exists already'],
    [['fine', '--kernel', '6.1'], '--kernel goes with --from only'],
    [['--from', 'mine'], 'mine/mine.klog exists already'],
    [['--from', 'absent'], 'module absent does not exist'],
    [['no/such.klog', '--from', sample('hello')], 'no is not a directory that you can write to'],
  ]
  for (const [args, stderr] of cases)
    t.match(await kmodrig(dir, ['new', ...args]), { exitCode: 2, stderr }, stderr)
  t.same(fs.readdirSync(dir, { recursive: true }).sort(), ['mine', ...Object.keys(files)])
  t.equal(fs.readFileSync(path.join(dir, 'mine/mine.klog'), 'utf8'), 'precious')
})
