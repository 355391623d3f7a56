// "survives being used": what is left locked, stuck or pinned.
import fs from 'node:fs'
import t from 'tap'
import { buildModules } from '../../harness/kbuild/build.js'
import { resolveKernel } from '../../harness/kernel/resolve.js'
import { checkIn, fixture } from '../support/check.js'
import { project } from '../support/cli.js'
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

t.test('but not one that is held only by a module which its use has loaded', async (t) => {
  const { modules } = await buildModules(['inviting.c', 'dependent.c'].map(fixture), await resolveKernel())
  const copy = `${modules.find(({ name }) => name === 'dependent').path}:/tmp/dependent.ko`
  const dir = project(t)
  const flags = ['--copy', copy, '--grep', 'used', '--coverage-file', 'lcov.info']
  const { exitCode, use, all } = await checkIn(dir, fixture('inviting.c'), ...flags)
  t.same([exitCode, use.outcome], [0, 'pass'], 'it passes', { all })
  t.match(
    fs.readFileSync(`${dir}/lcov.info`, 'utf8'),
    /^FNDA:[1-9]\d*,library_work$/m,
    'and the other module has called it',
  )
})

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
