// No test can run the manual's GitHub job, so this holds the order that its cache depends on.
import fs from 'node:fs'
import t from 'tap'
import { root } from '../support/cli.js'

t.test('the cache is restored once zstd is installed, and saved after a failed test too', async (t) => {
  const job = /^# \.github[^]*?^ {2}report:/m.exec(fs.readFileSync(`${root}/docs/ci.md`, 'utf8'))![0]
  t.same(job.match(/doctor --install|actions\/cache[\w/]*|kmodrig test/g), [
    'doctor --install',
    'actions/cache/restore',
    'kmodrig test',
    'actions/cache/save',
  ])
  t.match(job, /actions\/cache\/save.*\n +if: \$\{\{ !cancelled\(\)/)
})
