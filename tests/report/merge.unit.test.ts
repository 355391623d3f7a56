import { Command } from 'commander'
import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { register } from '../../harness/cli/report.js'
import { mergeReports } from '../../harness/report/merge.js'
import { project } from '../support/cli.js'
import { failed, mismatch, oneKernel, passed, report, twoKernels } from './samples.js'

const directory = project(t)
let files = 0
const newFile = () => path.join(directory, `${++files}.json`)

async function shard(index, count, { suite = 'abc', results, interrupted, ...more } = {}) {
  const info = { ...oneKernel, shard: count && { index, count, suite }, ...more }
  results ??= info.kernels.map((kernel) =>
    passed({ title: `number ${index}`, line: index, kernel, arch: info.arch }),
  )
  const json = newFile()
  await report(results, { json, interrupted, info: { ...info, total: results.length } })
  return json
}

function altered(file, change) {
  const copy = newFile()
  fs.writeFileSync(copy, change(fs.readFileSync(file, 'utf8')))
  return copy
}

async function command(...args) {
  const program = new Command().exitOverride()
  register(program)
  const write = process.stdout.write
  const { GITHUB_ACTIONS = '' } = process.env
  let stdout = ''
  process.stdout.write = (text) => Boolean((stdout += text))
  process.env.GITHUB_ACTIONS = ''
  try {
    await program.parseAsync(['report', '--reporter=tap', ...args], { from: 'user' })
    return { stdout, status: process.exitCode }
  } finally {
    process.stdout.write = write
    process.env.GITHUB_ACTIONS = GITHUB_ACTIONS
    process.exitCode = undefined
  }
}

t.test("a subtest's place is stored relative, and survives a merge", async (t) => {
  const cases = (file) => [
    { title: 'ring', outcome: 'fail', subtests: [{ title: 'wraps', outcome: 'fail', file, line: 7 }] },
  ]
  const part = await shard(1, 1, {
    results: [failed(mismatch(), { subtests: cases(path.resolve('ring.c')) })],
  })
  const merged = newFile()
  await command(part, '--json', merged)
  for (const file of [part, merged])
    t.strictSame(JSON.parse(fs.readFileSync(file, 'utf8')).results[0].subtests, cases('ring.c'))
})

t.test('shards merge into the run that they are parts of', async (t) => {
  const json = newFile()
  const parts = [
    await shard(3, 3, { results: [] }),
    await shard(2, 3, { results: [failed(mismatch())] }),
    await shard(1, 3),
  ]
  const merged = await command(...parts, '--json', json)
  t.equal(merged.status, 1)
  t.match(
    merged.stdout,
    /^ok 1 - tests\/hello.klog: number 1\nnot ok 2 .*\+hello: farewell.*\n1\.\.2\n# 1 passed, 1 failed/ms,
  )
  t.same(
    (await command(json)).stdout.replace(/ in .*\n$/, ''),
    merged.stdout.replace(/ in .*\n$/, ''),
    'and that can be read again',
  )

  t.equal((await command(await shard(1, 1))).status, 0)
  const broken = await shard(1, 3, {
    results: [failed({ kind: 'error', message: 'no QEMU' }, { status: 3 })],
  })
  t.equal((await command(parts[0], parts[1], broken)).status, 3)
  await t.rejects(command(...parts, '--html', parts[0]), {
    status: 2,
    message: 'one of the reports to merge',
  })
})

t.test('sets for different kernels and architectures merge into one table', async (t) => {
  const newer = await shard(1, 1, { kernels: ['6.12'], suite: 'other' })
  const { stdout } = await command(newer, await shard(1, 2), await shard(2, 2))
  t.match(stdout, '# 6.1   6.12  scenario\n# pass  pass  tests/hello.klog: number 1\n# pass  -  ')
  t.same(mergeReports([await shard(1), await shard(1, 1, { arch: 'arm64' })]).kernels, [
    '6.1/arm64',
    '6.1/x86_64',
  ])
})

t.test('shards from different directories name the same files', async (t) => {
  const file = await shard(1, 1)
  const before = process.cwd()
  process.chdir(directory)
  t.teardown(() => process.chdir(before))
  t.equal(mergeReports([file]).results[0].file, path.resolve('tests/hello.klog'))
})

t.test('a set that is not one whole run is refused', async (t) => {
  const [first, second] = [await shard(1, 2), await shard(2, 2)]
  const failing = await shard(2, 2, { results: [failed(mismatch())] })
  const cases = {
    'shard 2/2 is missing for kernel 6.1 on x86_64': [first],
    'shards 1/4, 3/4, 4/4 are missing': [await shard(2, 4)],
    'and 999999989 more are missing': [await shard(1, 1e9)],
    'shard 1/2 is missing for kernel 6.12': [first, second, await shard(2, 2, { kernels: ['6.12'] })],
    'are both shard 2/2': [first, second, failing],
    'are both shard 1/2': [first, first],
    'are both the whole run': [await shard(1), await shard(1)],
    'different suites': [first, await shard(2, 2, { suite: 'other' })],
    'into 2 and 3 shards': [first, await shard(2, 3)],
    'both ran kernel 6.1': [first, await shard(2, 2, twoKernels)],
    'was interrupted': [first, await shard(2, 2, { interrupted: true })],
    'no scenario ran': [await shard(1, 1, { results: [] })],
    'has format 2': [altered(first, () => '{"format":2}')],
    'no such file': [path.join(directory, 'absent.json')],
    'cannot read': [directory],
  }
  for (const [message, set] of Object.entries(cases))
    t.throws(() => mergeReports(set), { status: 2, message }, message)

  const damage = {
    empty: () => '',
    'not an object': () => 'null',
    'cut short': (text) => text.slice(0, -20),
    'a result gone': (text) => text.replace(/\n\{.*/, ''),
    'a wrong type': (text) => text.replace('"line":10', '"line":"10"'),
    'a failure with status 0': (text) => text.replaceAll('"status":1', '"status":0'),
    'a wrong overall status': (text) => text.replace('"status":1', '"status":0'),
    'a shard out of range': (text) => text.replace('"index":2', '"index":3'),
  }
  for (const [name, change] of Object.entries(damage)) {
    const file = altered(failing, change)
    t.throws(() => mergeReports([first, file]), { status: 2, message: `${file} is damaged` }, name)
  }
})

t.test('format 1, as the manual shows it, is read, also with fields and kinds added', async (t) => {
  const example = fs.readFileSync('docs/ci.md', 'utf8').match(/```json\n(.*?)```/s)[1]
  const file = newFile()
  fs.writeFileSync(file, example)
  const json = newFile()
  t.equal((await command(file, '--json', json)).status, 1)
  t.strictSame(JSON.parse(fs.readFileSync(json, 'utf8')), JSON.parse(example))
  const later = altered(file, (text) => text.replace('"kind": "mismatch"', '"kind": "new-kind", "new": 1'))
  t.match(mergeReports([later]).results[0].failures, [{ kind: 'new-kind' }])
})
