// No false alarm from the search or the sweep on the kernel's own drivers, built from its source. KMODRIG_ROUNDS repeats each.
import path from 'node:path'
import { execa } from 'execa'
import t from 'tap'
import { checkIn } from '../support/check.js'
import { project } from '../support/cli.js'
import { assertNoFalseAlarm } from '../support/kernel-bugs.js'
import { kernelSourceArchive } from '../support/selftests.js'

const SERIES = '6.12'
const drivers = [
  ...['dummy', 'eql', 'ifb', 'nlmon', 'tun', 'ppp/ppp_generic'].map((name) => `net/${name}`),
  ...['block/brd', 'block/loop', 'block/nbd', 'hid/uhid', 'input/misc/uinput', 'input/serio/userio'],
].map((name) => `drivers/${name}.c`)

t.setTimeout(0)
const dir = project(t)
const members = [...drivers, 'drivers/input/input-compat.h'].map((file) => `linux-source-${SERIES}/${file}`)
await execa('tar', ['-xf', await kernelSourceArchive(SERIES), '--strip-components=1', ...members], {
  cwd: dir,
})

for (const driver of drivers) {
  t.test(driver, { timeout: 0 }, async (t) => {
    for (let round = 0; round < Number(process.env.KMODRIG_ROUNDS ?? 1); round++) {
      const run = await checkIn(dir, driver, '--kernel', SERIES)
      assertNoFalseAlarm(t, path.basename(driver, '.c'), run)
      const { use } = run
      t.match(use.subtests.find(({ title }) => title === 'coverage').message, /^[1-9]\d*% of the blocks/)
    }
  })
}
