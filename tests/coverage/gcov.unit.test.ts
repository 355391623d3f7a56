// The real gcov, on a program for the host: its files have the same format as a module's.
import fs from 'node:fs'
import path from 'node:path'
import { execa } from 'execa'
import t from 'tap'
import { readCounters } from '../../harness/coverage/gcov.js'
import { formatLcov } from '../../harness/coverage/lcov.js'
import { formatTable } from '../../harness/coverage/table.js'
import { addFile } from '../../harness/coverage/totals.js'
import { isKernelHeader } from '../../harness/kbuild/locate.js'
import { project } from '../support/cli.js'

const source = `int main(int argc, char **argv)
{
\tif (argc == 2)
\t\treturn 0;
\tif (argc == 3) {
\t\targv[0] = 0;

\t\treturn 0;
\t}
\treturn 0;
}
`
const dir = project(t, { 'copy/a.c': source, 'user/a.c': source, 'scratch/.keep': '' })
const [copy, user, scratch] = ['copy', 'user', 'scratch'].map((name) => path.join(dir, name))
await execa('gcc', ['--coverage', '-c', path.join(copy, 'a.c')], { cwd: copy })
await execa('gcc', ['--coverage', 'a.o'], { cwd: copy })

async function run(...args) {
  fs.rmSync(path.join(copy, 'a.gcda'), { force: true })
  await execa(path.join(copy, 'a.out'), args)
  return fs.readFileSync(path.join(copy, 'a.gcda'))
}

async function merge(...runs) {
  const totals = new Map()
  const objects = runs.map((data) => ({ notes: path.join(copy, 'a.gcno'), data: data?.toString('base64') }))
  const counters = { gcov: 'gcov', objects, paths: [[copy, user]], kernelDirs: [], lost: false }
  for (const file of await readCounters(counters, scratch)) addFile(totals, file)
  return totals
}

t.test("runs add up, under the user's path", async (t) => {
  const totals = await merge(await run(), undefined, await run('x'), await run('x'))
  const lcov = `TN: SF:${user}/a.c FN:1,main FNDA:3,main FNF:1 FNH:1
    BRDA:3,0,0,2 BRDA:3,0,1,1 BRDA:5,0,0,0 BRDA:5,0,1,1 BRF:4 BRH:3
    DA:1,3 DA:3,3 DA:4,2 DA:5,1 DA:6,0 DA:8,0 DA:10,1 LF:7 LH:5 end_of_record `
  t.equal(formatLcov(totals), lcov.replace(/\s+/g, '\n'))
  t.match(formatTable(totals), /a\.c +71\.4% \(5\/7\) +75\.0% \(3\/4\) +6-8$/)
})

t.test('a kernel that was built in a subdirectory of its source has its headers in `..`', async (t) => {
  const kernelDirs = ['/linux/out', '/linux/out/..']
  t.ok(isKernelHeader('/linux/include/linux/slab.h', kernelDirs))
  t.notOk(isKernelHeader('/linux/drivers/mine/mine.h', kernelDirs))
})

t.test('an object with no counters has not run', async (t) => {
  t.match(formatLcov(await merge(undefined)), /BRDA:3,0,0,-\n[^]*LF:7\nLH:0\n/)
})

t.test('counters of another build are an error, and not a figure', async (t) => {
  const data = await run()
  const STAMP = 8
  data[STAMP] ^= 1
  await t.rejects(merge(data), { status: 3, message: /stamp mismatch/ })
})
