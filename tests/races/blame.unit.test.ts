import t from 'tap'
import { unblamed } from '../../harness/check/races/unblamed.js'
import { isOurStall } from '../../harness/check/triage/races.js'
import { family } from '../../harness/program/sequence.js'

t.test("a stall within a hold is not the module's", async (t) => {
  const own = ' ppp_dev_configure+0x447/0x760 [ppp_generic]'
  const held = ` hold+0x207/0x410 [kmodrig_hooks]\n${own}`
  const judge = (fault, detail) => isOurStall({ failure: { kind: 'fault', message: '', fault, detail } })
  t.same(
    [judge('rcu-stall', held), judge('lockup', held), judge('rcu-stall', own), judge('oops', held)],
    [true, true, false, false],
  )
})

t.test(
  'a work item that has crashed by chance is still raced, and a call that has crashed is not',
  async (t) => {
    const sequence = {
      target: { path: '/sys/chime' },
      steps: family('store', 'open /sys/chime w', 'write 1'),
    }
    const left = (task, confirmed) => {
      const failure = {
        kind: 'fault',
        message: '',
        fault: 'oops',
        detail: `CPU: 0 PID: 9 Comm: ${task} Tainted`,
      }
      const finding = { symptom: { kind: 'fault', key: 'a', failure }, sequences: [sequence], confirmed }
      return unblamed([sequence], { found: [finding] }).sound.length
    }
    t.same([left('kworker/0:2', false), left('kworker/0:2', true), left('syscall', true)], [1, 1, 0])
  },
)
