// No false alarm on code that is known to be good. KMODRIG_ROUNDS repeats each check.
import t from 'tap'
import { inTreeModules } from '../../harness/kernel/intree.js'
import { resolveKernel } from '../../harness/kernel/resolve.js'
import { checkIn } from '../support/check.js'
import { project, sample } from '../support/cli.js'

const drivers = 'tun loop brd uinput fuse uhid dummy ifb nbd zram ppp_generic vhost_net'.split(' ')
const samples = ['pcd', 'notes', 'knobs', 'log-levels', 'log-rate', 'shop', 'thermostat']
const kernel = await resolveKernel()
const paths = [
  ...(await Promise.all(
    drivers.map(
      async (name) => (await inTreeModules(kernel, [name])).find((each) => each.name === name).path,
    ),
  )),
  ...samples.map(sample),
]

t.setTimeout(0)
t.jobs = 2
for (const path of paths) {
  t.test(path.replace(/.*\//, ''), { timeout: 0 }, async (t) => {
    const verdicts = new Set()
    for (let round = 0; round < Number(process.env.KMODRIG_ROUNDS ?? 1); round++) {
      const { exitCode, use, all } = await checkIn(project(t), path)
      t.same([exitCode, use.outcome], [0, 'pass'], 'it is used, and passes', { all })
      verdicts.add(JSON.stringify(use.subtests.filter(({ outcome }) => outcome !== 'skip')))
    }
    t.equal(verdicts.size, 1, 'the same files each time')
  })
}
