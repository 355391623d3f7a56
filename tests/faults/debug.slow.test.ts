import t from 'tap'
import { checkReports, crashes, inLifetime, marked, PATIENT, triggered } from '../support/faults.js'

const planted = [
  triggered('misuse', 'use-after-free', 'kasan', 'use_after_free', /KASAN: slab-use-after-free[^]*\n=+$/),
  triggered('misuse', 'out-of-bounds', 'kasan', 'out_of_bounds', /KASAN: slab-out-of-bounds[^]*\n=+$/),
  triggered('misuse', 'past-copies', 'kasan', 'past_copies', /KASAN: slab-out-of-bounds[^]*Write of size 32/),
  triggered('misuse', 'shift-overflow', 'ubsan', 'shift_overflow', /shift exponent 32 is too large/),
  triggered('misuse', 'lock-inversion', 'lockdep', 'lock_backwards', /circular locking[^]*stack backtrace/),
  triggered(
    'misuse',
    'allocate-under-lock',
    'atomic-sleep',
    'allocate_under_lock',
    /^BUG: sleeping function/,
  ),
  inLifetime('static-timer', 'warning', 'lifetime_tick', /ODEBUG: free active/, 'heap-timer'),
]

t.test("the debug kernel's checkers report each planted bug with its line", async (t) => {
  // KASAN speaks before the oops does.
  const others = crashes.filter(({ kind }) => kind !== 'oops')
  const { results } = await checkReports(t, [...planted, ...others], ['--kernel', '6.12-debug', ...PATIENT])
  const firstUnder = (name, heading) =>
    results[name].failures[0].frames.find(({ stack }) => stack?.startsWith(heading))

  t.has(firstUnder('use-after-free', 'Allocated by'), marked('misuse.c', 'allocated'))
  t.has(firstUnder('use-after-free', 'Freed by'), marked('misuse.c', 'freed'))
  t.has(firstUnder('lock-inversion', 'Lock #1'), marked('misuse.c', 'in-order'), 'the other order')

  const { file, line } = marked('misuse.c', 'shift-overflow')
  const { message, detail } = results['shift-overflow'].failures[0]
  const title = `UBSAN: shift-out-of-bounds in ${file}:${line}:`
  t.match(message, title, "UBSAN's path is the user's")
  t.match(detail, title)
})
