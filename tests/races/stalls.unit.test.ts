import t from 'tap'
import { isOurStall } from '../../harness/check/triage/races.js'

t.test("a stall within a hold is not the module's", async (t) => {
  const own = ' ppp_dev_configure+0x447/0x760 [ppp_generic]'
  const held = ` hold+0x207/0x410 [kmodrig_hooks]\n${own}`
  const judge = (fault, detail) => isOurStall({ failure: { kind: 'fault', message: '', fault, detail } })
  t.same(
    [judge('rcu-stall', held), judge('lockup', held), judge('rcu-stall', own), judge('oops', held)],
    [true, true, false, false],
  )
})
