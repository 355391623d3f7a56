// `kmodrig fuzz`, and its corpus.
import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { waitUntil } from '../../harness/host/wait.js'
import { checkIn } from '../support/check.js'
import { kmodrig, project, sample } from '../support/cli.js'
import { marked } from '../support/faults.js'

const vault = sample('vault')
const dir = project(t)
const ARGS = [vault, '--param', 'rounds=8', '--skip', '^/proc']
const programs = (corpus) => {
  const names = fs.existsSync(path.join(dir, corpus)) ? fs.readdirSync(path.join(dir, corpus)) : []
  return names
    .filter((name) => name.endsWith('.steps'))
    .map((name) => fs.readFileSync(path.join(dir, corpus, name), 'utf8'))
}

t.test('what it has learnt survives a kill, as text', async (t) => {
  const run = kmodrig(dir, ['fuzz', ...ARGS, '--for', '10m', '--corpus', 'first'])
  t.ok(await waitUntil(() => programs('first').some((text) => /\$a@8/.test(text)), 600_000))
  run.kill('SIGKILL')
  await run
  for (const text of programs('first')) t.match(text, /^# kmodrig corpus, format 1\nopen \/dev\/vault .*\n/)
})

t.test('it ends in time, and takes in the files of another machine and passes over a bad one', async (t) => {
  fs.cpSync(path.join(dir, 'first'), path.join(dir, 'merged/from-a'), { recursive: true })
  fs.writeFileSync(path.join(dir, 'merged/bad.steps'), 'open /dev/vault rw\nioctl nonsense\n')
  const { exitCode, stderr, stdout } = await kmodrig(dir, [
    'fuzz',
    ...ARGS,
    '--for',
    '3s',
    '--corpus',
    'merged',
  ])
  t.equal(exitCode, 0, 'exit status', { stdout })
  t.match(stderr, /merged\/bad\.steps:2: expected a number in a step, got "nonsense"; the file is left out/)
  t.ok(fs.existsSync(path.join(dir, 'merged/bad.steps')), 'it is not deleted')
  t.match(stdout, /^# coverage: [6-9]\d% of the blocks ran/m)
})

t.test('check searches on from a corpus, and so finds what its own search would not', async (t) => {
  const source = fs.readFileSync(path.join(vault, 'vault.c'), 'utf8')
  // No comparison gives this word away, and the corpus lacks the mark after it.
  const hidden =
    '\tif (count >= 6 && full_name_hash(NULL, line, 6) == full_name_hash(NULL, "sesame", 6))\n' +
    '\t\tWARN_ON(line[6] == 0x5e); /* fault: hidden */\n'
  const edited = project(t, {
    'vault.c': source.replace('\tif (sscanf(line', `${hidden}$&`),
    'corpus/by-hand.steps': '\ufeffopen /dev/vault w\r\nwrite "sesame"\r\n',
    'corpus/gone.steps': 'open /dev/gone r\nread 1\n',
  })
  fs.cpSync(path.join(dir, 'first'), path.join(edited, 'corpus'), { recursive: true })
  const { use, all } = await checkIn(edited, 'vault.c', ...ARGS.slice(1), '--no-sweep', '--corpus', 'corpus')
  t.match(
    use.failures,
    { length: 1, 0: { line: marked(path.join(edited, 'vault.c'), 'hidden').line } },
    'found',
    { all },
  )
  t.ok(use.subtests.some(({ title }) => title === "the corpus's programs for /dev/gone"))
})

t.test('however short its time, it runs the whole corpus', async (t) => {
  const files = { 'corpus/a.steps': 'open /dev/vault rw\nioctl 0xc00c5601 0=0x5641554c 4=0x7e570203\n' }
  const args = ['fuzz', ...ARGS, '--param', 'mistake=magic', '--for', '0.001s', '--corpus', 'corpus']
  t.match(await kmodrig(project(t, files), args), { exitCode: 1, stdout: /WARNING/ })
})

t.test('an interrupted run keeps its findings', async (t) => {
  const run = kmodrig(dir, ['fuzz', ...ARGS, '--param', 'mistake=keyword', '--json', 'results.json'])
  let printed = ''
  run.stdout.on('data', (data) => (printed += data))
  t.ok(await waitUntil(() => /its test: /.test(printed), 600_000))
  run.kill('SIGINT')
  t.equal((await run).signal, 'SIGINT')
  const { results } = JSON.parse(fs.readFileSync(path.join(dir, 'results.json'), 'utf8'))
  t.match(results.at(-1), { outcome: 'fail', failures: [{ message: /divide error/ }] })
  t.ok(fs.existsSync(path.join(dir, results.at(-1).failures[0].repro)))
})

t.test('bad usage is status 2', async (t) => {
  fs.writeFileSync(path.join(dir, 'a.klog'), '% true\n')
  for (const [args, message] of [
    [['fuzz', vault, '--for', '10'], /such as 90s, 10m or 8h/],
    [['fuzz', 'a.klog'], /takes modules/],
    [['fuzz', vault, '--corpus', 'a.klog'], /a\.klog is not a directory/],
    [['check', vault, '--corpus', 'nowhere'], /nowhere does not exist/],
  ])
    t.match(await kmodrig(dir, args), { exitCode: 2, all: message }, args.join(' '))
})
