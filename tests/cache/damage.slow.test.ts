// Whatever happens to the cache, a run gives a rebuild or a clear message. These tests share one, in order.
import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { requireTool } from '../../harness/host/tools.js'
import { waitUntil } from '../../harness/host/wait.js'
import { kmodrig, project, sample } from '../support/cli.js'
import { watchRun } from '../support/leftovers.js'
import { DISK_FULL, onSmallDisk } from '../support/small-disk.js'

const dir = project(t, {
  'a.klog': `@module ${sample('hello')}\n% modprobe hello\n<6> hello: hello, world\n`,
})
const cache = path.join(dir, '.cache, with a space')
const watched = watchRun(dir)
const env = { ...watched.env, KMODRIG_CACHE: cache }
const run = (extra = {}) => kmodrig(dir, ['test'], { env: { ...env, ...extra } })
const files = (pattern) => fs.readdirSync(cache, { recursive: true }).filter((name) => pattern.test(name))

t.test('runs that are killed midway, then three at once, starting from empty', async (t) => {
  const unpacking = run()
  const started = () => fs.existsSync(`${cache}/kernels`) && fs.readdirSync(`${cache}/kernels`).length > 1
  t.ok(await waitUntil(started, 600_000))
  unpacking.kill('SIGKILL')
  await unpacking

  const [booting, ...others] = [run(), run(), run(), run()]
  t.ok(await waitUntil(() => watched.guests().length > 0, 600_000))
  booting.kill('SIGKILL')
  for (const { exitCode, all } of await Promise.all(others)) t.equal(exitCode, 0, all)
  t.equal(files(/^snapshots\/\w+\/state$/).length, 1, 'they share one snapshot')
  const ram = fs.statSync(path.join(cache, files(/^snapshots\/\w+\/ram$/)[0]))
  t.ok(ram.blocks * 512 < ram.size / 2, 'RAM that the guest never used takes no disk space')
  t.equal(fs.statSync(cache).mode & 0o077, 0, 'the cache is private')
  t.same(await watched.leftovers(), [])
})

t.test('a warm run rebuilds nothing', async (t) => {
  const stamps = () =>
    files(/(\.ko|\.cpio|\/state)$/).map((name) => fs.statSync(path.join(cache, name)).ctimeMs)
  const before = stamps()
  t.match(await run(), { exitCode: 0, stderr: /^$/ })
  t.same(stamps(), before)
})

t.test('truncated files are made again', async (t) => {
  const damaged = files(/^(snapshots\/\w+\/ram|images\/.*\.cpio|indexes\/.*dep\.bin|modules\/.*\.ko)$/)
  t.ok(damaged.length >= 4)
  for (const name of damaged) fs.truncateSync(path.join(cache, name), 10)
  t.match(await run(), { exitCode: 0, stderr: /booting/ })
})

t.test('a snapshot that is damaged but of the right size is taken again', async (t) => {
  for (const name of files(/^snapshots\/\w+\/state$/)) {
    fs.writeFileSync(path.join(cache, name), Buffer.alloc(fs.statSync(path.join(cache, name)).size))
  }
  t.match(await run(), { exitCode: 0, stderr: /booting/ })
})

t.test('another QEMU gets a snapshot of its own', async (t) => {
  const bin = project(t)
  fs.writeFileSync(
    `${bin}/qemu-system-x86_64`,
    `#!/bin/sh\nexec ${requireTool('qemu-system-x86_64')} "$@"\n`,
    { mode: 0o755 },
  )
  t.match(await run({ PATH: `${bin}:${process.env.PATH}` }), { exitCode: 0, stderr: /booting/ })
})

t.test('a full disk is named as the cause', async (t) => {
  const fails = (folder, args, when) =>
    t.resolveMatch(onSmallDisk(`${cache}/${folder}`, '8m', args, { cwd: dir, env }), DISK_FULL, when)
  await fails('kernels', ['test'], 'while a kernel is fetched')
  await fails('snapshots', ['test'], 'while a snapshot is taken')
  await fails('apt', ['kernel', 'fetch', '--refresh', '6.1'], 'while the package lists are fetched')
  const warm = await onSmallDisk(env.TMPDIR, '4k', ['test'], { cwd: dir, env, filled: true })
  t.match(warm, { exitCode: 0 }, 'a warm run needs none')
  t.equal((await run()).exitCode, 0)
})

t.test('kmodrig cache shows and prunes it', async (t) => {
  t.match(await kmodrig(dir, ['cache'], { env }), { exitCode: 0, stdout: /snapshots/ })
  // What the runs that were killed above had in use stays claimed for 15 minutes.
  for (const name of fs.readdirSync(`${cache}/claims`)) fs.utimesSync(`${cache}/claims/${name}`, 1, 1)
  t.equal((await kmodrig(dir, ['cache', 'prune', '--all'], { env })).exitCode, 0)
  t.same(files(/\/(ram|initramfs\.cpio)$/), [])
})
