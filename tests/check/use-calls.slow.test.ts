// "survives being used": what a single call does wrong.
import t from 'tap'
import { checkIn, fixture } from '../support/check.js'
import { project } from '../support/cli.js'
import { marked } from '../support/faults.js'
import { assertFindings } from '../support/notes.js'
import { wideTest } from '../support/wide.js'

t.test("an overrun of the user's buffer, uninitialised memory and a leak, all at once", (t) =>
  assertFindings(t, {
    overrun: {
      message: /writes past the end of the user's buffer/,
      line: 'overrun',
      steps: /^% syscall -q 'open \/dev\/notes r' 'read 1'$/,
    },
    uninitialised: {
      message: /uninitialised or freed, from byte 8 on/,
      line: 'uninitialised',
      steps: /^% syscall -q 'open \/dev\/notes rw' 'ioctl 0x80104e02 buffer'$/,
    },
    leak: {
      message: /48 bytes from kzalloc\(\)/,
      kind: 'leak',
      line: 'leak',
      steps: /^% syscall -q 'open \/dev\/notes w' 'write 16 null'$/,
    },
  }),
)

t.test('a count that is too high, a user pointer, and an index that only a sequence reaches', (t) =>
  assertFindings(t, {
    count: { message: /returns 8, which is more than was asked for/, line: 'count', steps: /'read 1'$/ },
    pointer: {
      message: /address: 00007f.*use copy_from_user/,
      fault: 'oops',
      line: 'pointer',
      steps: /^% syscall -q 'open \/dev\/notes w' 'write 1'$/,
    },
    index: {
      message: /page fault for address: 00000007/,
      line: 'index',
      fault: 'oops',
      steps: /^% syscall -q 'open [^']+' 'ioctl 0x40044e01 0=0xffffffff' '[^']+'$/,
    },
  }),
)

wideTest('a handle that is passed by value, and an index one past a table', async (t) => {
  const slots = fixture('slots.c')
  const { use } = await checkIn(project(t), slots, '--grep', 'being used')
  t.match(use.failures, {
    length: 2,
    0: { line: marked(slots, 'value').line, detail: /'ioctl 0x5382 [^']+' 'ioctl 0x5383 / },
    1: {
      message: /wrote past the end/,
      line: marked(slots, 'table').line,
      detail: /'ioctl 0x40085381 0=24'/,
    },
  })
})
