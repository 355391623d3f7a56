import t from 'tap'
import { findOrigin } from '../../harness/audit/allocation.js'
import { findLeftovers } from '../../harness/audit/inventory.js'
import { aimAt } from '../../harness/check/stages/sweep/baseline.js'
import { parseFormats, parseTrace } from '../../harness/audit/trace-buffer.js'
import { findLeaks, wayOf } from '../../harness/audit/leaks.js'
import { Ledger } from '../../harness/audit/ledger.js'
import { pageSize } from '../../harness/kernel/config.js'

const words = (...values) => Buffer.from(new Uint32Array(values).buffer)
const longs = (...values) => Buffer.from(new BigUint64Array(values.map(BigInt)).buffer)
const record = (delta, data) =>
  Buffer.concat([
    data.length > 112 ? words(delta << 5, data.length + 4) : words((delta << 5) | (data.length / 4)),
    data,
  ])
const event = (delta, ptr, flags = 0) =>
  record(delta, Buffer.concat([words(300 | (flags << 16), 7), longs(ptr)]))
const stack = (frames, flags = 0) =>
  record(0, Buffer.concat([words(4 | (flags << 16), 7, frames.length, 0), longs(...frames)]))
const page = (cpu, time, records, flags = 0) =>
  Buffer.concat([longs(cpu, time, Buffer.concat(records).length + flags), ...records])
const formats = parseFormats(
  'name: kmalloc\nID: 300\nformat:\n\tfield:const void * ptr;\toffset:8;\tsize:8;\tsigned:0;\n\nprint fmt: ""\n',
)

t.test('a trace gives its events in order of time, each with its own stack', async (t) => {
  const deep = Array.from({ length: 20 }, (_, index) => BigInt(index))
  const [hardirq, timeExtend] = [8, words(30, 1)]
  const { events, lost } = parseTrace(
    Buffer.concat([
      page(0, 100, [event(1, 1), event(1, 2, hardirq), stack([22], hardirq)]),
      page(0, 110, [stack(deep), timeExtend, event(0, 4)]),
      page(1, 5000, [event(0, 3)]),
    ]),
    formats,
  )
  t.same(
    events.map((each) => [each.number('ptr'), each.stack]),
    [
      [1n, deep],
      [2n, [22n]],
      [3n, []],
      [4n, []],
    ],
  )
  t.notOk(lost)
  t.ok(parseTrace(page(0, 0, [event(0, 1)], 2 ** 31), formats).lost)
})

t.test("what is the module's own", async (t) => {
  const origin = (kind, ...names) => {
    const start = (index) => 0xffffffff81000000n + BigInt(index * 256)
    const symbols = [...names, 'end'].map((name, index) => `${start(index).toString(16)} ${name}`)
    const frames = [...names.map((_, index) => start(index) + 8n), 1n]
    return findOrigin(kind, frames, { symbols }, (address) => (address === 1n ? { address } : undefined))
      ?.direct
  }
  t.equal(origin('slab', 'trace_event_raw_event_kmalloc', '__kmalloc_noprof'), true)
  t.equal(origin('slab', '__kmalloc_noprof', 'tracepoint_add_func'), false)
  t.equal(origin('pages', '__alloc_pages_noprof', '__kmalloc_large_noprof'), true)
  t.equal(origin('pages', '__alloc_pages_noprof', 'new_slab', '__kmalloc_noprof'), undefined)
  t.equal(origin('slab', 'kmem_cache_alloc', '__radix_tree_preload', 'ida_alloc_range'), undefined)
  t.equal(origin('slab', '__kmalloc_noprof', 'asm_common_interrupt', 'msleep'), undefined)
})

t.test('a failure is aimed through the frame that needs the least counting', async (t) => {
  const [allocator, first, later, shared, call] = [1n, 2n, 3n, 4n, 0x99n]
  const request = (...path) => ({ kind: 'slab', stack: path, own: { kind: 'slab', path } })
  const turn = () => [first, later, later, shared].map((frame) => request(allocator, frame, call))
  const requests = [...turn(), { kind: 'slab', stack: [allocator, shared] }, ...turn()]
  const aim = (index) =>
    aimAt(requests[index].own, { requests }).settings.filter((each) => /^(require-start|interval)/.test(each))
  t.same(aim(0), ['require-start=0x99', 'interval=1'])
  t.same(aim(5), ['require-start=0x2', 'interval=2'], 'the second turn of a loop')
  t.same(aim(3), ['require-start=0x99', 'interval=4'], 'never a frame that others pass through')
})

t.test('a leftover within another is named once', async (t) => {
  const now = new Set(['/dev/null', '/sys/class/a', '/sys/class/a/b', '/sys/class/ab', '/sys/module/crc32'])
  t.same(findLeftovers(new Set(['/dev/null']), now), ['/sys/class/a', '/sys/class/ab'])
})

t.test('what is in /dev is left only together with its device', async (t) => {
  const now = new Set(['/dev/plain', '/dev/ours', '/sys/class/misc/ours'])
  t.same(findLeftovers(new Set(), now), ['/dev/ours', '/sys/class/misc/ours'])
})

t.test('the rule for a leak', async (t) => {
  const left = (helper, ...turns) =>
    turns.map(([cycle, call]) => ({
      direct: !helper,
      helpers: helper ? [helper] : [],
      places: [{ key: 'k' }],
      cycle,
      call,
    }))
  const leaks = (live, yardstick) => findLeaks(live, yardstick).length > 0
  t.ok(leaks(left('', [1, 1])), "any of the module's own")
  t.notOk(leaks(left('', [1, 1]), { reported: new Set(['k']) }), 'but only once')
  t.notOk(leaks(left('idr+0x1', [1, 1], [1, 2])), "a helper's first and latest")
  t.ok(leaks(left('idr+0x1', [1, 1], [1, 2], [1, 3])), 'more with each call')
  t.notOk(leaks(left('idr+0x1', [1, 1], [1, 2], [1, 3]), { loads: 3 }), 'the first load alone')
  t.ok(leaks(left('idr+0x1', [2, 1], [3, 2]), { loads: 3 }), 'more with each load')
  t.ok(leaks(left('__register_sysctl_table+0x1', [1, 1])), 'an entry that is registered once')
  t.ok(leaks(left('idr+0x1', [1, 1]), { kept: new Set() }), 'more than with nothing failing')
  t.notOk(leaks(left('idr+0x1', [1, 1]), { kept: new Set(['idr+0x1']) }))
  const kept = new Set([wayOf({ helpers: ['0xffffffffc0100000'] })])
  t.notOk(leaks(left('0xffffffffc0200000', [1, 1]), { kept }), 'wherever another module lies')
})

t.test("an object's size is judged by the kernel's own pages", async (t) => {
  const fields = { ptr: [8, 8], bytes_req: [16, 8], bytes_alloc: [16, 8], gfp_flags: [24, 8] }
  const map = { formats: { 300: { name: 'kmalloc', fields } }, symbols: [] }
  const dump = page(0, 0, [record(0, Buffer.concat([words(300, 7), longs(1, 20_000, 0)])), stack([5])])
  const followed = async (...options) => {
    const bytes = pageSize(new Map(options.map((name) => [name, 'y'])))
    const ledger = new Ledger(async () => dump, map, { placeOf: () => ({ key: '' }) }, bytes)
    await ledger.read()
    return ledger.live.length
  }
  t.equal(await followed(), 0, 'with 4 KiB, the page allocator has an event for it')
  t.equal(await followed('CONFIG_ARM64_16K_PAGES'), 1)
})
