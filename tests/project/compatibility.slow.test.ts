// What users stored or wrote with a release keeps working.
import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { digest, listFiles } from '../../harness/host/files.js'
import { loadConfig } from '../../harness/settings/config.js'
import { kmodrig, kmodrigTest, project, root } from '../support/cli.js'

const released = path.join(root, 'tests/fixtures/released/b9155c8')
const content = (dir) => listFiles(dir).map((name) => [name, digest(fs.readFileSync(path.join(dir, name)))])
const readJson = (...parts) => JSON.parse(fs.readFileSync(path.join(...parts), 'utf8'))

function copy(t) {
  const dir = project(t)
  fs.cpSync(released, dir, { recursive: true })
  return dir
}

t.test('the fixtures are as they were written', async (t) => {
  t.equal(digest(content(released)), '6c04080e208e650a4930')
})

t.test('transcripts and a TypeScript scenario pass, and --update finds nothing to change', async (t) => {
  const dir = copy(t)
  const files = ['api.test.ts', 'recorded.klog', 'updated.klog', 'windows.klog', 'widget']
  for (const flags of [[], ['--update']]) {
    const { exitCode, all, stdout } = await kmodrigTest(dir, [...files, ...flags])
    t.equal(exitCode, 0, 'exit status', { all })
    t.match(stdout, /^# 10 passed, 1 skipped/m)
  }
  t.same(content(dir), content(released))
})

t.test('those that failed still fail, in the same way', async (t) => {
  const dir = copy(t)
  const how = (results) =>
    results
      .filter(({ outcome }) => outcome === 'fail')
      .map(({ title, status, failures: [{ kind, fault, line, diff }] }) => ({
        title,
        status,
        kind,
        fault,
        line,
        diff,
      }))
      .sort((a, b) => a.title.localeCompare(b.title))
  const stored = how(['results-1.json', 'results-2.json'].flatMap((name) => readJson(dir, name).results))
  t.equal(stored.length, 2)
  t.same(how((await kmodrigTest(dir, ['failing'])).list), stored)
})

t.test('every key of the config file is read', async (t) => {
  const { settings, ...rest } = loadConfig(path.join(released, 'kmodrig.config.json'))
  t.has(
    { ...rest, ...settings },
    {
      ...readJson(released, 'kmodrig.config.json'),
      tests: [released],
      modules: [`${released}/widget`],
      copy: [{ from: `${released}/data.txt`, to: '/data.txt' }],
    },
  )
})

t.test('JSON results load whole', async (t) => {
  const dir = copy(t)
  const byTitle = (results) => Object.fromEntries(results.map((result) => [result.title, result]))
  for (const [names, status] of [
    [['results-1.json', 'results-2.json'], 1],
    [['check.json'], 0],
  ]) {
    t.equal((await kmodrig(dir, ['report', ...names, '--json', 'merged.json'])).exitCode, status)
    t.strictSame(
      byTitle(readJson(dir, 'merged.json').results),
      byTitle(names.flatMap((name) => readJson(dir, name).results)),
    )
  }
})
