import { spawn } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import fs from 'node:fs'
import path from 'node:path'
import { setTimeout } from 'node:timers/promises'
import t from 'tap'
import { register } from '../../harness/cli/cache.js'
import { listCache, pruneCache } from '../../harness/host/cache-prune.js'
import { formatSize, parseSize } from '../../harness/host/cache-size.js'
import { cached, cacheRoot, MANIFEST, withWorkspace } from '../../harness/host/cache.js'
import { ownCache, writeFiles } from '../support/apt-repository.js'
import { runCommand } from '../support/command.js'

t.setTimeout(300_000)
const MEGABYTE = 1024 * 1024
const DAY_S = 86_400
const labels = (entries = listCache()) => entries.map((entry) => entry.label)

function filler(t, log, mode = '') {
  const script = path.join(import.meta.dirname, '../fixtures/cache/fill.ts')
  const child = spawn(process.execPath, ['--import', 'tsx', script, log, mode])
  t.teardown(() => child.kill('SIGKILL'))
  let output = ''
  child.stdout.on('data', (chunk) => (output += chunk))
  return { child, spoke: once(child.stdout, 'data'), done: once(child, 'close').then(() => output) }
}

function store(label, kind = 'things') {
  const fill = async (dir) => fs.writeFileSync(`${dir}/data`, randomBytes(MEGABYTE))
  return cached({ kind, key: label, label }, fill)
}

/** Stores an entry with these figures in its manifest, and gives that file. */
async function storeWith(figures, label, kind?) {
  const manifest = `${(await store(label, kind)).dir}/${MANIFEST}`
  fs.writeFileSync(manifest, JSON.stringify({ ...JSON.parse(fs.readFileSync(manifest, 'utf8')), ...figures }))
  return manifest
}

function age(file, days) {
  const time = Date.now() / 1000 - days * DAY_S
  fs.utimesSync(file, time, time)
}

// As if a run that has ended had stored them, the first longest ago.
async function leftByEarlierRuns(...names) {
  for (const [index, name] of names.entries()) age(`${(await store(name)).dir}/${MANIFEST}`, 10 - index)
  fs.rmSync(`${cacheRoot()}/claims`, { recursive: true })
}

t.test('runs that start together on an empty cache fill an entry once', async (t) => {
  const log = `${ownCache(t)}/log`
  const first = filler(t, log, 'stall')
  await first.spoke
  const others = [filler(t, log), filler(t, log)]
  const notices = await Promise.all(others.map(({ child }) => once(child.stderr, 'data')))
  t.match(String(notices), /waiting for shared[^]*waiting for shared/)
  t.same(labels((await pruneCache(0)).inUse), ['(unfinished)'], 'an entry being filled is not pruned')
  first.child.stdin.end()
  t.same(await Promise.all(others.map(({ done }) => done)), ['first second\n', 'first second\n'])
  await first.done
  t.equal(fs.readFileSync(log, 'utf8'), 'fill\n')
})

t.test('a fill that is killed midway is done again, and its user keeps it from pruning', async (t) => {
  const log = `${ownCache(t)}/log`
  const killed = filler(t, log, 'stall')
  await killed.spoke
  killed.child.kill('SIGKILL')
  await killed.done

  const user = filler(t, log, 'stay')
  t.equal(String(await user.spoke), 'first second\n')
  t.equal(fs.readFileSync(log, 'utf8'), 'fill\nfill\n')
  for (const name of fs.readdirSync(`${cacheRoot()}/claims`)) age(`${cacheRoot()}/claims/${name}`, 0.005)
  t.same(labels((await pruneCache(0)).inUse), ['shared'])

  user.child.stdin.end()
  await user.done
  const claims = fs.readdirSync(`${cacheRoot()}/claims`)
  t.equal(claims.length, 1, "only the killed run's claim is left")
  age(`${cacheRoot()}/claims/${claims[0]}`, 1)
  t.same(labels((await pruneCache(0)).removed), ['shared'], 'and that expires')
})

t.test('a truncated file has its entry filled again', async (t) => {
  ownCache(t)
  let fills = 0
  const get = (thorough = false) =>
    cached({ kind: 'things', key: 1, label: 'one', thorough }, async (dir) => {
      writeFiles(dir, { top: 'whole', 'sub/deep': 'whole' })
      return ++fills
    })
  const { dir } = await get()
  t.equal((await get(true)).value, 1)
  for (const name of ['top', 'sub/deep', MANIFEST, '.sizes.json']) {
    fs.truncateSync(`${dir}/${name}`, 2)
    const expected = fills + 1
    t.equal((await get(name === 'sub/deep')).value, expected, name)
  }
})

t.test('a failed fill leaves nothing', async (t) => {
  ownCache(t)
  const request = { kind: 'things', key: 1, label: 'one' }
  const failing = async (dir) => {
    writeFiles(dir, { half: 'x' })
    throw new Error('broke')
  }
  await t.rejects(cached(request, failing), /broke/)
  t.equal((await cached(request, async (dir) => fs.existsSync(`${dir}/half`))).value, false)
})

t.test('a workspace lasts between runs, and is pruned only when idle', async (t) => {
  ownCache(t)
  const request = { kind: 'work', key: 1, label: 'objects' }
  await withWorkspace(request, async (dir) => writeFiles(dir, { 'a/b': 'kept' }))
  await withWorkspace(request, async (dir) => {
    await pruneCache(0)
    t.equal(fs.readFileSync(`${dir}/a/b`, 'utf8'), 'kept')
  })
  t.same(labels((await pruneCache(0)).removed), ['objects'])
})

t.test('a store that passes the cap evicts the least recently used', async (t) => {
  ownCache(t)
  await leftByEarlierRuns('a', 'b', 'c')
  await store('a')
  process.env.KMODRIG_CACHE_SIZE = '3.5M'
  await store('d')
  t.same(labels().sort(), ['a', 'c', 'd'])
  process.env.KMODRIG_CACHE_SIZE = '1K'
  await store('e')
  t.ok(labels().includes('e'), 'what this run uses stays, whatever the cap')
  t.notOk(labels().includes('c'))
})

t.test('what is quick to make goes before what is slow, until that has long been idle', async (t) => {
  ownCache(t)
  // As a run that has ended left it. Earlier releases did not note the seconds.
  const left = async (kind: string, label: string, days: number, seconds?: number) => {
    age(await storeWith({ seconds }, label, kind), days)
  }
  await left('kernels', 'built', 14, 600)
  await left('kernels', 'of an earlier release', 7)
  await left('kernels', 'forgotten', 60, 6000)
  await left('snapshots', 'snapshot', 0, 8)
  fs.rmSync(`${cacheRoot()}/claims`, { recursive: true })
  t.same(labels((await pruneCache(2.5 * MEGABYTE)).removed), ['forgotten', 'snapshot'])

  process.env.KMODRIG_CACHE_SIZE = '2.5M'
  for (const label of ['one', 'two']) await store(label, 'snapshots')
  t.same(labels(), ['one', 'two', 'of an earlier release', 'built'], 'nor do those in use push it out')
})

t.test('a small entry outlasts a large one that took a little longer to make', async (t) => {
  ownCache(t)
  await storeWith({ seconds: 3, bytes: 1000 }, 'build')
  await storeWith({ seconds: 8 }, 'snapshot')
  fs.rmSync(`${cacheRoot()}/claims`, { recursive: true })
  t.same(labels((await pruneCache(MEGABYTE)).removed), ['snapshot'])
})

t.test('an entry notes how long it took, and a workspace its longest job', async (t) => {
  ownCache(t)
  const request = (kind: string) => ({ kind, key: 1, label: kind })
  const slow = () => setTimeout(1100)
  await Promise.all([cached(request('things'), slow), withWorkspace(request('work'), slow)])
  await withWorkspace(request('work'), async () => {})
  t.same(
    listCache().map(({ seconds }) => seconds >= 1),
    [true, true],
  )
})

t.test('sizes', async (t) => {
  ownCache(t)
  const sizes = ['0', '2k', '500M', '1.5 GiB'].map((text) => parseSize(text, 'x'))
  t.same(sizes.map(formatSize), ['0', '2K', '500M', '1.5G'])
  for (const bad of ['10', '-1G', 'lots']) {
    process.env.KMODRIG_CACHE_SIZE = bad
    await t.rejects(store('a'), { status: 2, message: /^KMODRIG_CACHE_SIZE must be a size with a unit/ })
  }
  t.same(labels(), [])
})

t.test('kmodrig cache lists and prunes, and touches nothing that is not its own', async (t) => {
  ownCache(t)
  const cache = (...args) => runCommand(t, register, 'cache', ...args)
  t.match(await cache(), /0 items, 0 of 10G$/)
  await leftByEarlierRuns(...'abcdefg')
  const foreign = `objects/${'0'.repeat(20)}/precious`
  writeFiles(cacheRoot(), { [foreign]: 'x', 'things/notes.txt': 'x' })
  t.match(await cache(), /^KIND[^]*things +2M +and 2 more\n[^]*7 items, 7(\.\d)?M of 10G$/)
  t.match(await cache('prune'), /^removed 0 items[^]*--all/)
  t.match(await cache('prune', '--older-than', '8.5'), /^removed 2 items \(2M\)/)
  await cache('prune', '--max-size', '2.5M')
  t.same(labels(), ['f', 'g'])
  t.match(await cache('prune', '--all'), /^removed 2 items \(2M\); 0 left$/)
  t.ok([foreign, 'things/notes.txt'].every((name) => fs.existsSync(`${cacheRoot()}/${name}`)))
  await t.rejects(cache('prune', '--older-than', 'a week'), { status: 2 })
})
