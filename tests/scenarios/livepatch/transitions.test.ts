// Transitions that finish and transitions that stall, through vm.livepatch.
import { scenario } from 'kmodrig'

const requires = ['CONFIG_LIVEPATCH']
const shop = { requires, modules: ['../../../modules/shop', '../../../modules/shop-open'] }
// The kernel says this once a stall has lasted 15 s, which on a busy host it may.
const ignore = [/^livepatch: signaling remaining tasks$/]
const napper = { requires, ignore, modules: ['../../../modules/napper'] }

scenario('a transition finishes in both directions', shop, async (t, vm) => {
  await vm.insmod('shop')
  await vm.livepatch.load('shop-open')
  await vm.livepatch.waitForTransition('shop-open')
  t.same(await vm.livepatch.list(), [{ name: 'shop_open', enabled: true, transition: false }])
  t.same(await vm.livepatch.blockers(), [])
  t.equal(await vm.readFile('/proc/shop/sign'), 'open\n')
  await t.rejects(vm.livepatch.waitForTransition('shop'), /"shop" is not a loaded livepatch module/)

  await vm.livepatch.disable('shop-open')
  await vm.livepatch.waitForTransition('shop-open')
  t.same(await vm.livepatch.list(), [])
  t.equal(await vm.readFile('/proc/shop/sign'), 'closed\n')
  await vm.livepatch.unload('shop-open')
  await vm.log.expect(`
    % insmod shop.ko
    shop: init
    % insmod shop-open.ko
    livepatch: enabling patch 'shop_open'
    livepatch: 'shop_open': starting patching transition
    livepatch: 'shop_open': patching complete
    % echo 0 > /sys/kernel/livepatch/shop_open/enabled
    livepatch: 'shop_open': starting unpatching transition
    livepatch: 'shop_open': unpatching complete
    % rmmod shop_open
  `)
})

scenario('a task asleep in the function stalls the transition, and is named', napper, async (t, vm) => {
  await vm.insmod('napper')
  await vm.livepatch.load('napper-patch')
  // Other tasks may need the kernel's second try.
  const [blocker] = await vm.waitUntil('one task is left', async () => {
    const blockers = await vm.livepatch.blockers()
    return blockers.length === 1 ? blockers : undefined
  })
  const { failure } = await vm.livepatch.waitForTransition('napper-patch', { timeout: 0.1 }).catch((e) => e)
  const task = `napper (pid ${blocker.pid})`
  t.equal(
    failure.message,
    `the patching transition of napper_patch did not finish within 0.1 s, blocked by ${task}`,
  )
  t.match(failure.detail, /^napper .*:\n {2}nap\+0x\w+\/0x\w+ \[napper\]\n.*\n {2}kthread\+/)
  t.match(failure.frames, [
    {
      stack: task,
      function: /^nap$/,
      file: /\/napper\/napper\.c$/,
      text: /wait_event_idle\(alarm, READ_ONCE/,
    },
    { stack: task, function: 'napper_thread', text: '\tnap();' },
  ])
  await vm.log.skip()

  await vm.writeParam('napper', 'wake', 1)
  await vm.livepatch.waitForTransition('napper-patch')
  await vm.log.expect(`
    % echo 1 > /sys/module/napper/parameters/wake
    napper: awake
    livepatch: 'napper_patch': patching complete
  `)
})

scenario('a stalled transition can be reversed', napper, async (t, vm) => {
  await vm.insmod('napper')
  await vm.livepatch.load('napper-patch')
  await t.rejects(vm.livepatch.unload('napper-patch'), { code: 'EBUSY' })
  await vm.log.skip()
  await vm.livepatch.disable('napper-patch')
  await vm.livepatch.waitForTransition('napper-patch')
  await vm.livepatch.unload('napper-patch')
  await vm.log.expect(`
    % echo 0 > /sys/kernel/livepatch/napper_patch/enabled
    livepatch: 'napper_patch': starting unpatching transition
    livepatch: 'napper_patch': unpatching complete
    % rmmod napper_patch
  `)
})

scenario('a stalled transition can be forced', napper, async (t, vm) => {
  await vm.insmod('napper')
  await vm.livepatch.load('napper-patch')
  t.same(await vm.livepatch.list(), [{ name: 'napper_patch', enabled: true, transition: true }])
  await vm.log.skip()
  await vm.livepatch.force('napper-patch')
  await vm.livepatch.waitForTransition('napper-patch')
  await vm.log.expect(`
    % echo 1 > /sys/kernel/livepatch/napper_patch/force
    <4> livepatch: forcing remaining tasks to the patched state
    livepatch: 'napper_patch': patching complete
  `)
})
