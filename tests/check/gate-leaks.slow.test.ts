// A leak is reported at its allocation, so the gate has to tell the ways of losing it apart.
import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { checkIn, fixture } from '../support/check.js'
import { project } from '../support/cli.js'

const text = fs.readFileSync(fixture('slate.c'), 'utf8')
const dir = project(t, { 'slate.c': text })
const check = (...flags) => checkIn(dir, 'slate.c', '--no-sweep', '--cycles', '2', ...flags)
const ways = (leaks = []) => leaks.map(({ when }) => when ?? 'success').sort()
const OLD = ['a call within the module fails', 'a system call fails with EFAULT']

t.test('a known leak hides no other of the same allocation', async (t) => {
  const accepted = await check('--accept')
  t.equal(accepted.exitCode, 0, 'the old leak is accepted', { all: accepted.all })
  t.same(ways(JSON.parse(fs.readFileSync(path.join(dir, 'kmodrig-known.json'), 'utf8')).findings), OLD)

  fs.writeFileSync(path.join(dir, 'slate.c'), text.replace(/kfree\(text\);/g, ''))
  const { exitCode, use, all } = await check()
  t.equal(exitCode, 1, 'new ways fail', { all })
  t.same(ways(use.failures), ['a system call fails with EINVAL', 'success'])
  t.same(ways(use.known), OLD)
  t.equal(new Set([...use.failures, ...use.known].map(({ repro }) => repro)).size, 4, 'each has its own test')
  t.notMatch(all, /may leak in more ways/)
})
