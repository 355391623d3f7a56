// No false alarm on code whose bugs are known. KMODRIG_ROUNDS repeats each check.
import t from 'tap'
import { inTreeModules } from '../../harness/kernel/intree.js'
import { resolveKernel } from '../../harness/kernel/resolve.js'
import { checkIn } from '../support/check.js'
import { project, sample } from '../support/cli.js'
import { assertNoFalseAlarm } from '../support/kernel-bugs.js'

// Each with a handler that must be seen to run.
const handlers = {
  tun: 'tun_chr_ioctl',
  loop: 'lo_ioctl',
  brd: 'brd_submit_bio',
  uinput: 'uinput_ioctl',
  fuse: 'fuse_dev_ioctl',
  uhid: 'uhid_char_write',
  dummy: 'dummy_xmit',
  ifb: 'ifb_xmit',
  nbd: 'nbd_ioctl',
  zram: 'disksize_store',
  ppp_generic: 'ppp_ioctl',
  vhost_net: 'vhost_net_ioctl',
}
const drivers = Object.keys(handlers)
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
      const name = path.replace(/.*\/|\..*/g, '')
      const run = await checkIn(project(t), path)
      const { use, all } = run
      assertNoFalseAlarm(t, name, run)
      t.not(use.outcome, 'skip', 'it is used', { all })
      const said = (wanted) => use.subtests.find(({ title }) => title === wanted)?.message
      const handler = handlers[name]
      // A use that has findings does not list the functions that ran.
      if (use.failures.length > 0) t.ok(use.subtests.length > 0, 'its files are listed', { all })
      else if (handler)
        t.ok(said('functions that ran')?.split(', ').includes(handler), `${handler} ran`, { all })
      else t.ok(parseInt(said('coverage')) >= 50, 'most of it ran', { all })
      const used = use.subtests.filter(
        ({ outcome, title }) => outcome !== 'skip' && !title.startsWith('warning'),
      )
      verdicts.add(used.map(({ title }) => title).join())
    }
    t.equal(verdicts.size, 1, 'the same files each time')
  })
}
