// `npm run bench`: prints the table of docs/performance.md. `--quick` leaves out the debug kernel and the run of
// 1,000 scenarios. `--against DIR` also compares `npm test` with that of another checkout.
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { parseArgs } from 'node:util'
import { execa } from 'execa'
import { packageFile } from '../../harness/host/paths.js'
import { resolveKernel } from '../../harness/kernel/resolve.js'
import { shapeOf } from '../../harness/vm/machine.js'
import { coldBoot, writeBaselineImage } from './boots.js'
import { flood, oneCommand, onePlainExec, plainFlood } from './in-guest.js'
import { bareKbuild, CLI, edit, runTest, startWatch, writeProject, type RunOptions } from './project.js'
import { bareRate, searchRate } from './search.js'
import { heading, row } from './table.js'
import { inTurn, time } from './timing.js'

const { values: flags } = parseArgs({ options: { quick: { type: 'boolean' }, against: { type: 'string' } } })
process.env.KMODRIG_ACCEL = 'tcg'
// With this set, each start of Node reads a bundle of certificates.
delete process.env.NODE_EXTRA_CA_CERTS
const kernel = await resolveKernel()
const shape = await shapeOf(kernel)
const dir = fs.mkdtempSync(path.join(os.tmpdir(), 'kmodrig-bench-'))
process.on('exit', () => fs.rmSync(dir, { recursive: true, force: true }))
process.on('SIGINT', () => process.exit(130))

writeProject(dir)
await bareKbuild(dir, kernel)
writeBaselineImage(dir, shape)
await runTest(dir, 1)
heading(`Linux ${kernel.release}, emulated, on ${os.availableParallelism()} cores of ${os.cpus()[0]?.model}`)

const whole = async (options?: RunOptions): Promise<number> => (await runTest(dir, 1, options)).ms
const oneMore = async (count: number, options?: RunOptions): Promise<number> =>
  ((await runTest(dir, count, options)).ms - (await whole(options))) / (count - 1)

const runs = await inTurn(5, {
  baseline: () => coldBoot(dir, shape, kernel.vmlinuz),
  whole,
  twoJobs: () => oneMore(100),
  oneJob: () => oneMore(21, { jobs: 1 }),
  newQemu: () => oneMore(21, { rewind: false }),
})
row('baseline: a cold boot', runs.baseline)
row('whole `kmodrig test` of one transcript', runs.whole, runs.baseline)
row('one more scenario in a run of 100, two jobs', runs.twoJobs, runs.baseline)
row('one more scenario, one job', runs.oneJob, runs.baseline)
row('one more scenario, two jobs, a new QEMU for each', runs.newQemu, runs.baseline)

for (const device of ['pci', 'usb'] as const) await whole({ device })
const equipped = await inTurn(5, {
  plain: () => oneMore(21, { jobs: 1 }),
  pci: () => oneMore(21, { jobs: 1, device: 'pci' }),
  usb: () => oneMore(21, { jobs: 1, device: 'usb' }),
})
row('one more scenario with a made-up PCI card, one job', equipped.pci, equipped.plain)
row('the same with a USB device, and the wait for its enumeration', equipped.usb, equipped.plain)

const check =
  (sample: string, status: number, ...args: string[]) =>
  () =>
    time(async () => {
      const command = [CLI, 'check', packageFile('modules', sample), ...args]
      const { exitCode, stdout } = await execa(process.execPath, command, { cwd: dir, reject: false })
      if (exitCode !== status) throw new Error(stdout)
    })
const checks: Record<string, () => Promise<number>> = {
  baseline: () => coldBoot(dir, shape, kernel.vmlinuz),
  stock: check('pcd', 0),
  buggy: check('vault', 1, '--param', 'mistake=magic,keyword,registration'),
  ...(!flags.quick && { debug: check('pcd', 0, '--kernel', '6.12-debug') }),
}
for (const name of ['stock', 'buggy', 'debug']) await checks[name]?.()
const checked = await inTurn(3, checks)
row('whole `kmodrig check` of pcd', checked.stock!, checked.baseline)
row('the same of vault, with three bugs', checked.buggy!, checked.baseline)
if (!flags.quick) row('the same of pcd on the debug kernel', checked.debug!, checked.baseline)

const rates = await inTurn(3, { bare: () => bareRate(kernel), search: () => searchRate(kernel) })
row('a bare loop of one ioctl', rates.bare, undefined, 'calls/s')
row('the search', rates.search, rates.bare, 'calls/s')

const rebuild = (): Promise<number> => (edit(dir, 'bare'), time(() => bareKbuild(dir, kernel)))
const edits = await inTurn(7, { rebuild, verdict: () => (edit(dir, 'module'), whole()) })
row('bare kbuild after an edit', edits.rebuild)
row('edit to verdict', edits.verdict, edits.rebuild)
const watch = await startWatch(dir)
const watched = await inTurn(7, {
  rebuild,
  verdict: () => (edit(dir, 'module'), time(watch.verdict)),
}).finally(watch.stop)
row('edit to verdict under `--watch`', watched.verdict, watched.rebuild)

const guest = await inTurn(3, {
  exec: () => onePlainExec(kernel, dir),
  command: () => oneCommand(kernel, dir),
  cat: () => plainFlood(kernel),
  quiet: () => flood(kernel, 7),
  loud: () => flood(kernel, 6),
})
row('plain SSH exec plus dmesg', guest.exec)
row('one more command, with its log check', guest.command, guest.exec)
row('100,000 records through `cat /dev/kmsg`', guest.cat)
row('100,000 records streamed and matched', guest.quiet, guest.cat)
row('the same at `KERN_INFO`, through the serial port too', guest.loud, guest.cat)

if (!flags.quick) {
  const [hundred, thousand] = [
    await runTest(dir, 100, { weigh: true }),
    await runTest(dir, 1000, { weigh: true }),
  ]
  row('memory of QEMU and harness, 100 scenarios', [hundred.mb], undefined, 'MB')
  row('memory of QEMU and harness, 1,000 scenarios', [thousand.mb], [hundred.mb], 'MB')

  await whole({ kernel: '6.12-debug' })
  const debug = await inTurn(1, {
    newQemu: () => oneMore(100, { kernel: '6.12-debug', rewind: false }),
    rewound: () => oneMore(100, { kernel: '6.12-debug' }),
  })
  row('debug kernel: one more scenario, a new QEMU for each', debug.newQemu)
  row('debug kernel: one more scenario', debug.rewound, debug.newQemu)
}

if (flags.against) {
  const suite = (cwd: string) => () => time(() => execa('npm', ['test'], { cwd }))
  const suites = { theirs: suite(flags.against), ours: suite(packageFile()) }
  // The first round fills the cache.
  await inTurn(1, suites)
  const warm = await inTurn(1, suites)
  row('warm `npm test` of the other checkout', warm.theirs)
  row('warm `npm test`', warm.ours, warm.theirs)
}
