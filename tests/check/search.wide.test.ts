// The search and the sweep on the other kernels, and a corpus replayed under KASAN.
import path from 'node:path'
import t from 'tap'
import { checkIn } from '../support/check.js'
import { kmodrig, project, sample } from '../support/cli.js'
import { marked } from '../support/faults.js'

const vault = sample('vault')
const lines = (...names) => names.map((name) => marked(path.join(vault, 'vault.c'), name).line)

t.setTimeout(0)
for (const flags of [
  ['-k', '5.10'],
  ['-k', '6.12'],
  ['-k', 'latest'],
  ['--arch', 'arm64'],
]) {
  t.test(flags.join(' '), { timeout: 0 }, async (t) => {
    const args = ['--param', 'mistake=magic,handle,registration', '--param', 'rounds=8', '--cycles', '2']
    const { results, all } = await checkIn(project(t), vault, ...args, ...flags)
    const found = results.flatMap(({ failures }) => failures.map(({ line }) => line)).sort((a, b) => a - b)
    t.same(found, lines('magic', 'handle', 'registration'), 'each bug, and nothing else', { all })
  })
}

t.test('KASAN names the write that a stock kernel only finds afterwards', { timeout: 0 }, async (t) => {
  const dir = project(t)
  const args = [vault, '--param', 'rounds=8', '--corpus', 'corpus']
  t.equal((await kmodrig(dir, ['fuzz', ...args, '--for', '15s'])).exitCode, 0)
  const { use, all } = await checkIn(
    dir,
    ...args,
    '--param',
    'mistake=nested',
    '--no-sweep',
    '-k',
    '6.12-debug',
  )
  t.match(use.failures, [{ fault: 'kasan', line: lines('handle')[0] }], 'found', { all })
})
