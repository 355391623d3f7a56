import t from 'tap'
import { adviceFor } from '../../harness/log/advice.js'

const pageFault = (address, access, why) =>
  [
    `BUG: unable to handle page fault for address: ${address}`,
    `#PF: supervisor ${access} in kernel mode`,
    `#PF: error_code(0x0000) - ${why}`,
  ].join('\n')

t.test('a user page that was never touched is as likely a damaged pointer', async (t) => {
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
