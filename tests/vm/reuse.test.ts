// When a QEMU serves another scenario, and when it must not.
import fs from 'node:fs'
import t from 'tap'
import { waitUntil } from '../../harness/host/wait.js'
import { executeScenario } from '../../harness/scenario/execute.js'
import { GuestPool } from '../../harness/vm/pool.js'
import { project } from '../support/cli.js'

process.env.KMODRIG_ACCEL = 'tcg'
const results = project(t)

/** Runs a scenario that must find a pristine guest and dirties it, and gives its QEMU's process. */
async function run(body = () => {}, settings = {}, pool) {
  let pid
  const dirty = async (vm) => {
    pid = vm.session.machine.qemu.pid
    await vm.sh('[ ! -e /dirty ] && : > /dirty')
    return (await body(vm)) ?? []
  }
  const scenario = { title: 'a', file: '/a.klog', line: 1, settings }
  const { outcome, failures } = await executeScenario(scenario, dirty, {
    request: {},
    defaults: {},
    results,
    pool,
  })
  return { pid, outcome, failures }
}

async function assertNext(t, before, same) {
  const next = await run()
  t.same(next.failures, [], 'the next scenario passes')
  t.equal(next.pid === before.pid, same, same ? 'in the same QEMU' : 'in a new QEMU')
}

t.test('after a pass', async (t) => assertNext(t, await run(), true))

t.test('after a failure', async (t) =>
  assertNext(t, await run(() => [{ kind: 'assertion', message: 'no' }]), false),
)

t.test('after a panic that was expected', async (t) => {
  const panicked = await run(async (vm) => void (await vm.run('echo c > /proc/sysrq-trigger')), {
    faults: ['panic'],
  })
  t.equal(panicked.outcome, 'pass')
  await assertNext(t, panicked, false)
})

t.test('after a scenario that wrote to much of its memory', async (t) => {
  await assertNext(
    t,
    await run(async (vm) => void (await vm.sh('dd if=/dev/zero of=/big bs=1M count=70'))),
    false,
  )
})

t.test('after the idle QEMU was killed', async (t) => {
  const before = await run()
  process.kill(before.pid, 'SIGKILL')
  await waitUntil(() => !fs.existsSync(`/proc/${before.pid}`), 60_000)
  await assertNext(t, before, false)
  await assertNext(t, await run(), true)
})

t.test("what an earlier scenario holds on to cannot reach the next one's guest", async (t) => {
  let old, blocked
  await run(async (vm) => {
    old = vm
    blocked = vm.exec('sleep 1000').catch((error) => error)
    await vm.sh('echo earlier > /dev/console')
  })
  t.match(await blocked, { message: /has been closed/ })
  const { failures } = await run(async (vm) => {
    await t.rejects(old.sh('true'), { message: /has been closed/ })
    await old.close()
    t.same(await vm.console.take(), [])
  })
  t.same(failures, [])
})

t.test('a pool keeps so many guests, for itself and until it is closed', async (t) => {
  const pool = new GuestPool(1)
  const isGone = ({ pid }) => !fs.existsSync(`/proc/${pid}`)
  const outside = await run()
  const both = await Promise.all([run(undefined, {}, pool), run(undefined, {}, pool)])
  t.notOk(
    both.some(({ pid }) => pid === outside.pid),
    "it takes no other pool's guest",
  )
  t.ok(await waitUntil(() => both.some(isGone), 60_000), 'the one too many is ended')
  const kept = both.find((guest) => !isGone(guest))
  const last = await run(() => pool.close(), {}, pool)
  t.equal(last.pid, kept.pid, 'the other is rewound')
  t.ok(await waitUntil(() => isGone(last), 60_000), 'and ended when it comes back to a closed pool')
})

t.test('KMODRIG_REWIND turns it off', async (t) => {
  t.teardown(() => delete process.env.KMODRIG_REWIND)
  process.env.KMODRIG_REWIND = 'off'
  await assertNext(t, await run(), false)
  process.env.KMODRIG_REWIND = 'maybe'
  t.match((await run()).failures, [{ message: /KMODRIG_REWIND must be/ }])
})
