// "survives being used": what is left locked, stuck or pinned.
import t from 'tap'
import { assertFindings } from '../support/notes.js'

t.test('a task that cannot be killed', (t) =>
  assertFindings(t, {
    unkillable: {
      message: /its task cannot be killed/,
      line: 'unkillable',
      steps: /^% syscall -q 'open [^']+' 'ioctl 0x4e04 \w+'$/,
    },
  }),
)

t.test('a mutex that is left locked after an error', (t) =>
  assertFindings(t, {
    unlock: {
      message: /waits for a mutex that was left locked/,
      line: 'unlock',
      steps: /^% syscall -q 'open [^']+' 'read [^']+' 'read [^']+'$/,
    },
  }),
)

t.test('a module that cannot be unloaded afterwards', (t) =>
  assertFindings(t, {
    pinned: { message: /after use, notes will not unload/, steps: /^% syscall -q 'open [^']+'$/ },
  }),
)

t.test('an unload while a file is open', (t) =>
  assertFindings(t, {
    ownerless: {
      message: /page fault.*set `.owner = THIS_MODULE`/,
      line: 'ownerless',
      fault: 'oops',
      steps: /^% syscall -q 'open [^']+' 'rmmod notes'/,
    },
  }),
)
