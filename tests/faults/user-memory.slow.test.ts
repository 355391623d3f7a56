// The guest's CPU keeps the kernel out of user memory, as a real one does.
import t from 'tap'
import { checkReports, triggered } from '../support/faults.js'
import { wideOnly } from '../support/wide.js'

const cases = [
  triggered(
    'crash',
    'user-read',
    'oops',
    'crash_user_read',
    /permissions violation|outside uaccess routines/,
  ),
  triggered(
    'crash',
    'user-write',
    'oops',
    'crash_user_write',
    /permissions violation|outside uaccess routines/,
  ),
  triggered('crash', 'user-call', 'oops', 'crash_user_call', /SMEP|execution of user memory/),
]

for (const args of [['-k', '6.1'], ...wideOnly(['-k', '6.12'], ['--arch', 'arm64'])]) {
  t.test(`a user pointer oopses, and the report says what to do: ${args.join(' ')}`, async (t) => {
    const { results } = await checkReports(t, cases, args)
    t.match(
      results['user-read'].failures[0].message,
      /; the kernel must not follow .*: use copy_from_user\(\)/,
    )
    t.match(
      results['user-write'].failures[0].message,
      /; the kernel must not follow .*: use copy_to_user\(\)/,
    )
    t.match(results['user-call'].failures[0].message, /; the kernel must not run code in user memory$/)
  })
}
