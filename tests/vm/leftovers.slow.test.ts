// No QEMU, socket or temporary file outlives a run, however it ends.
import fs from 'node:fs'
import t from 'tap'
import { waitUntil } from '../../harness/host/wait.js'
import { kmodrig, project } from '../support/cli.js'
import { watchRun } from '../support/leftovers.js'

const bothForms = (command) => ({
  'a.klog': `@timeout 600\n% ${command}\n`,
  'b.test.ts': `import { scenario } from 'kmodrig'\nscenario('b', { timeout: 600 }, (t, vm) => vm.sh('${command}'))\n`,
})

for (const [command, status] of [
  ['true', 0],
  ['false', 1],
]) {
  t.test(`after status ${status}`, async (t) => {
    const dir = project(t, bothForms(command))
    const { env, leftovers } = watchRun(dir)
    t.equal((await kmodrig(dir, ['test'], { env })).exitCode, status)
    t.same(await leftovers(), [])
  })
}

for (const signal of ['SIGINT', 'SIGTERM', 'SIGKILL']) {
  t.test(`after ${signal}`, async (t) => {
    const dir = project(t, bothForms('sleep 600'))
    const { env, guests, leftovers } = watchRun(dir)
    const run = kmodrig(dir, ['test', '--jobs', '2'], { env, forceKillAfterDelay: false })
    t.ok(await waitUntil(() => guests().length === 2, 600_000), 'both guests started')
    t.same(guests().flatMap(reachableSockets), [], 'nobody else can connect to them')

    run.kill(signal)
    const { stdout, signal: ended } = await run
    t.equal(ended, signal)
    t.notMatch(stdout, /^1\.\.0$/m, 'it does not read as a finished run')
    t.same(await leftovers(), [])
  })
}

/** A process's sockets that have an address: all but socket pairs. */
function reachableSockets({ pid }) {
  const unnamed = fs
    .readFileSync('/proc/net/unix', 'utf8')
    .split('\n')
    .map((row) => row.trim().split(/\s+/))
    .filter((fields) => fields.length === 7)
    .map((fields) => `socket:[${fields[6]}]`)
  const target = (fd) => {
    try {
      return fs.readlinkSync(`/proc/${pid}/fd/${fd}`)
    } catch {
      return ''
    }
  }
  return fs
    .readdirSync(`/proc/${pid}/fd`)
    .map(target)
    .filter((name) => name.startsWith('socket:') && !unnamed.includes(name))
}
