// What users stored or wrote with a release keeps working.
import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { parseDevice } from '../../harness/devices/device-text.js'
import { digest, listFiles } from '../../harness/host/files.js'
import { loadConfig } from '../../harness/settings/config.js'
import { kmodrig, kmodrigTest, project } from '../support/cli.js'
import { copyReleased, released } from '../support/released.js'

const [first, second] = ['b9155c8', '7aad7be'].map(released)
const content = (dir) => listFiles(dir).map((name) => [name, digest(fs.readFileSync(path.join(dir, name)))])
const readJson = (...parts) => JSON.parse(fs.readFileSync(path.join(...parts), 'utf8'))

t.test('the fixtures are as they were written', async (t) => {
  t.equal(digest(content(first)), '6c04080e208e650a4930')
  t.equal(digest(content(second)), '259fe86c111aa2a01ae7')
})

t.test('transcripts and a TypeScript scenario pass, and --update finds nothing to change', async (t) => {
  const dir = copyReleased(t, 'b9155c8')
  const files = ['api.test.ts', 'recorded.klog', 'updated.klog', 'windows.klog', 'widget']
  for (const flags of [[], ['--update']]) {
    const { exitCode, all, stdout } = await kmodrigTest(dir, [...files, ...flags])
    t.equal(exitCode, 0, 'exit status', { all })
    t.match(stdout, /^# 10 passed, 1 skipped/m)
  }
  t.same(content(dir), content(first))
})

t.test('those that failed still fail, in the same way', async (t) => {
  const dir = copyReleased(t, 'b9155c8')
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
  const { settings, ...rest } = loadConfig(path.join(first, 'kmodrig.config.json'))
  t.has(
    { ...rest, ...settings },
    {
      ...readJson(first, 'kmodrig.config.json'),
      tests: [first],
      modules: [`${first}/widget`],
      copy: [{ from: `${first}/data.txt`, to: '/data.txt' }],
    },
  )
})

t.test('a config file with all keys, and comments, gives what it gave', async (t) => {
  const loaded = fs.readFileSync(path.join(second, 'configured/loaded.json'), 'utf8')
  const absolute = (_key, value) =>
    typeof value === 'string' && value.startsWith('./') ? path.join(second, value) : value
  const expected = JSON.parse(loaded, absolute)
  expected.settings.devices = expected.settings.devices.map(parseDevice)
  t.has(loadConfig(path.join(second, 'configured/kmodrig.config.json')), expected)
})

t.test('what --update recorded passes, and is not recorded in another way', async (t) => {
  const dir = copyReleased(t, '7aad7be')
  for (const flags of [[], ['--update']]) {
    const { exitCode, all, stdout } = await kmodrigTest(dir, ['recorded.klog', ...flags])
    t.equal(exitCode, 0, 'exit status', { all })
    t.match(stdout, /^# 3 passed, 1 skipped/m)
  }
  t.same(content(dir), content(second))
})

t.test('each test that check wrote fails as its finding did, and passes once the bug is fixed', async (t) => {
  const findings = readJson(second, 'check.json').results.flatMap(({ failures }) => failures)
  t.equal(findings.length, 7)
  const dir = project(t, { 'fixed.json': '{ "make": { "KCFLAGS": "-DFIXED" } }' })
  const run = (...flags) => kmodrigTest(dir, [path.join(second, 'found'), ...flags])

  const { list } = await run()
  for (const { repro, kind, fault, message, line } of findings) {
    const { failures } = list.find(({ file }) => file.endsWith(repro))
    // `syscall` itself reports a misused buffer, and knows no line.
    if (kind === 'misuse')
      t.match(failures.map(({ diff }) => diff).join(), `+> syscall: ${message.replaceAll('`', "'")}`, message)
    else
      t.match(failures, [{ kind, ...(fault && { fault }), frames: [{ file: /flawed\.c$/, line }] }], message)
  }

  const { exitCode, all, stdout } = await run('--config', 'fixed.json')
  t.equal(exitCode, 0, 'exit status', { all })
  t.match(stdout, /^# 7 passed in/m)
})

t.test('JSON results load whole', async (t) => {
  const byTitle = (results) => Object.fromEntries(results.map((result) => [result.title, result]))
  for (const [commit, names, status] of [
    ['b9155c8', ['results-1.json', 'results-2.json'], 1],
    ['b9155c8', ['check.json'], 0],
    ['7aad7be', ['updated.json'], 0],
    ['7aad7be', ['check.json'], 1],
  ]) {
    const dir = copyReleased(t, commit)
    t.equal((await kmodrig(dir, ['report', ...names, '--json', 'merged.json'])).exitCode, status)
    t.strictSame(
      byTitle(readJson(dir, 'merged.json').results),
      byTitle(names.flatMap((name) => readJson(dir, name).results)),
    )
  }
})
