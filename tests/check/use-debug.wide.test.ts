// "survives being used" on the debug kernel.
import t from 'tap'
import { assertFindings } from '../support/notes.js'

t.test('a failed allocation in a handler, and a use after free', (t) =>
  assertFindings(
    t,
    {
      unchecked: {
        message: /null-ptr-deref/,
        fault: 'kasan',
        line: 'unchecked',
        steps: /^% syscall -q 'open [^']+' failing 'write [^']+'$/,
      },
      dangling: {
        message: /use-after-free|double-free/,
        fault: 'kasan',
        steps: /^% syscall -q 'open [^']+' 'write [^']+' 'ioctl 0x4e03 [^']+'( '[^']+')?$/,
        detail: /^Memory that was allocated and freed .* also used at:\n {2}notes\.c:\d+: kasan/,
      },
    },
    ['--kernel', '6.12-debug'],
  ),
)
