// Config files and transcripts, as people write and name them.
import t from 'tap'
import { loadConfig } from '../../harness/settings/config.js'
import { resolveSettings } from '../../harness/settings/merge.js'
import { kmodrigTest, project } from '../support/cli.js'

t.test('the config file takes comments and trailing commas', async (t) => {
  const dir = project(t, {
    'good.json': '// ours\n{\n  "ignore": ["a // b", "/* c */",], /* slow */ "timeout": 30,\n}\n',
    'bad.json': '{\n  // fine\n  "timeout": 30\n  "cpus": 2\n}\n',
    'empty.json': '// nothing yet\n',
  })
  t.same(loadConfig(`${dir}/good.json`).settings, { ignore: ['a // b', '/* c */'], timeout: 30 })
  t.throws(() => loadConfig(`${dir}/bad.json`), {
    status: 2,
    message: /bad\.json:4: not valid JSON: comma expected/,
  })
  t.throws(() => loadConfig(`${dir}/empty.json`), { status: 2, message: /not valid JSON/ })
})

t.test('a transcript may end in .KLOG', async (t) => {
  const dir = project(t, { 'LOUD.KLOG': '% true\n' })
  for (const args of [[], ['LOUD.KLOG']])
    t.match((await kmodrigTest(dir, args)).list, [{ title: 'LOUD', outcome: 'pass' }])
})

t.test("files in QEMU's arguments are looked for beside the test first", async (t) => {
  const dir = `${project(t, { 'a,b/disk': '', 'a,b/edu/x': '' })}/a,b`
  const escaped = dir.replace(',', ',,')
  for (const [option, given, resolved = given] of [
    ['-drive', 'if=none,file=disk,id=disk', `if=none,file=${escaped}/disk,id=disk`],
    ['-drive', 'file=fat:ro:edu', `file=fat:ro:${escaped}/edu`],
    ['-drive', 'file=only-in-the-working-directory'],
    ['-hda', 'disk', `${dir}/disk`],
    ['-device', 'edu'],
    ['-blockdev', 'driver=raw,file=disk'],
    ['-blockdev', 'driver=raw,file.filename=disk', `driver=raw,file.filename=${escaped}/disk`],
    ['-blockdev', '{"driver":"file","filename":"disk"}', `{"driver":"file","filename":"${dir}/disk"}`],
  ]) {
    t.same(resolveSettings({ qemu: [option, given] }, dir).qemu, [option, resolved])
  }
})
