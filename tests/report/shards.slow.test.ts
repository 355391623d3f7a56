// What a CI job does: shards, merged reports, repeats.
import fs from 'node:fs'
import t from 'tap'
import { kmodrig, kmodrigTest, project } from '../support/cli.js'

t.test('three shards together run each scenario exactly once', async (t) => {
  const dir = project(t, {
    'a.klog': '=== a1\n% true\n=== a2\n% true\n=== a3\n% echo "<script>alert(1)</script>" > /dev/kmsg\n',
    'b.test.ts':
      "import { scenario } from 'kmodrig'\nfor (const n of [1, 2]) scenario(`b${n}`, (t, vm) => vm.sh('true'))\n",
    'plain.test.ts': "import t from 'tap'\nt.equal(1 + 1, 2)\n",
  })
  const shards = [1, 2, 3].map((index) => `${index}.json`)
  await Promise.all(
    shards.map((file, index) => kmodrig(dir, ['test', '--shard', `${index + 1}/3`, '--json', file])),
  )
  const titles = shards.map((file) =>
    JSON.parse(fs.readFileSync(`${dir}/${file}`, 'utf8')).results.map(({ title }) => title),
  )
  t.same(
    titles.map((list) => list.length),
    [2, 2, 2],
  )
  t.same(titles.flat().sort(), ['a1', 'a2', 'a3', 'b1', 'b2', 'plain.test.ts'])

  t.match(await kmodrig(dir, ['report', ...shards, '--html', 'all.html']), {
    exitCode: 1,
    stdout: /^1\.\.6$/m,
  })
  const page = fs.readFileSync(`${dir}/all.html`, 'utf8')
  t.match(page, '&lt;script&gt;alert(1)')
  t.notMatch(page, '<script>alert(1)')
  t.match(await kmodrig(dir, ['report', '1.json', '3.json']), { exitCode: 2, stderr: /2\/3/ })
})

t.test('--repeat exposes a scenario that passes only sometimes', async (t) => {
  const source = `import fs from 'node:fs'
import { scenario } from 'kmodrig'
scenario('flaky', (t) => { t.notOk(fs.existsSync('ran')); fs.writeFileSync('ran', '') })`
  const { exitCode, list, stdout } = await kmodrigTest(project(t, { 'a.test.ts': source }), [
    '--repeat',
    '2',
    '-j',
    '1',
  ])
  t.equal(exitCode, 1)
  t.same(
    list.map(({ round, outcome }) => [round, outcome]),
    [
      [1, 'pass'],
      [2, 'fail'],
    ],
  )
  t.match(stdout, /^# .*flaky.*1 of 2/im)
})

t.test('a failure is annotated on GitHub Actions, and its rerun command runs it alone', async (t) => {
  const dir = project(t, { 'a.klog': "=== fine\n% true\n=== it's (not) $fine\n% false\n" })
  const { all, list } = await kmodrigTest(dir, [], { env: { GITHUB_ACTIONS: 'true', GITHUB_WORKSPACE: dir } })
  t.match(all, /^::error file=a\.klog,line=4/m)
  const { execa } = await import('execa')
  const again = await execa('sh', ['-c', list[1].rerun], { cwd: dir, reject: false })
  t.match(again, { exitCode: 1, stdout: /^not ok 1 - a\.klog: it's \(not\) \$fine$[^]*^1\.\.1$/m })
})
