import t from 'tap'
import { adviceFor } from '../../harness/log/advice.js'

const pageFault = (address, access, why) =>
  [
    `BUG: unable to handle page fault for address: ${address}`,
    `#PF: supervisor ${access} in kernel mode`,
    `#PF: error_code(0x0000) - ${why}`,
  ].join('\n')

t.test('a user page that was never touched gets the advice too', async (t) => {
  t.match(
    adviceFor(pageFault('00007ffff7ff0000', 'read access', 'not-present page')),
    /^the address is in user space.*copy_from_user/,
  )
})

t.test("KASAN's report comes before the oops, and gets the advice", async (t) => {
  t.match(
    adviceFor('BUG: KASAN: user-memory-access in f\nWrite of size 1 at addr 00007fffffffee10 by task sh/1'),
    /copy_to_user/,
  )
})

t.test('an index that wraps into user space is not called a user pointer', async (t) => {
  const program = (rsi) =>
    `\nRIP: 0033:0x401a2b\nRDX: 0000000000000004 RSI: ${rsi} RDI: 0000000000000003\nR13: 0000000000000000`
  const read = (address) => pageFault(address, 'read access', 'not-present page')
  for (const address of ['00000001c0236000', '0000000000636000', '00007fffb8226000']) {
    const advice = adviceFor(read(address) + program('00007ffff7ff0000'))
    t.match(advice, /index that is out of range/)
    t.notMatch(advice, /copy_from_user/)
  }
  const arm64 = (address) => adviceFor(`Unable to handle kernel paging request at virtual address ${address}`)
  t.match(arm64('00007ffff8ff0000'), /index/)
  t.match(arm64('0000fffff7ff0000'), /copy_from_user/)
  t.match(
    adviceFor(read('00000000004c6008') + program('00000000004c6000')),
    /copy_from_user/,
    "a call's argument",
  )
})

t.test('other bad addresses get none', async (t) => {
  t.equal(adviceFor(pageFault('ffffc90000001000', 'read access', 'not-present page')), undefined)
  t.equal(adviceFor(pageFault('0000000000001008', 'write access', 'not-present page')), undefined)
  t.equal(adviceFor('BUG: kernel NULL pointer dereference, address: 0000000000000000'), undefined)
})

t.test("an int3 that has been patched away is QEMU's", async (t) => {
  const oops = (byte) => `Oops: int3: 0000 [#1] SMP\nCode: f3 f3 ${byte} <90> e8\nCode: 0f 05 <48> 3d`
  t.match(adviceFor(oops('66')), /QEMU before 8\.1/)
  t.equal(adviceFor(oops('cc')), undefined)
})

t.test('poison in a register is called freed memory', async (t) => {
  t.match(adviceFor('RDX: 0000000000000010 RSI: 6b6b6b6b6b6b6b6b RDI: 00007ffff7ff0000'), /freed memory/)
})
