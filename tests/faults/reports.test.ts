import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { checkReports, crashes, marked, stockOnly } from '../support/faults.js'

t.test('a fault fails a transcript that ignores everything, and is reported with its line', async (t) => {
  const { dir, results, stdout } = await checkReports(t, [...crashes, ...stockOnly])
  const { line, text } = marked('crash.c', 'oops')
  t.match(stdout, new RegExp(`crash\\.c"?\\n +line: ${line}\\n`), 'TAP has the line')
  t.match(stdout, text.trim(), 'and its text')
  t.same(
    results.panic.failures[0].frames.map((frame) => frame.function),
    ['crash_panic', 'trigger_write'],
    'callers follow, each once',
  )

  const kept = (name) => fs.readFileSync(path.resolve(dir, results.panic.resultsDir, name), 'utf8')
  t.match(kept('log.txt'), /crash: panic\n.*Kernel panic - not syncing/)
  t.match(kept('console.txt'), /Linux version[^]*Kernel panic - not syncing/)
  t.match(kept('qemu.txt'), /qemu-system-/)
})
