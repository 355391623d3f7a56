// `npm run bench`: prints the table of docs/performance.md. `--quick` leaves out the run of 1,000 scenarios.
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { resolveKernel } from '../../harness/kernel/resolve.js'
import { shapeOf } from '../../harness/vm/machine.js'
import { bareRestore, coldBoot, writeBaselineImage } from './boots.js'
import { flood, oneCommand, onePlainExec, plainFlood, privateMemory } from './in-guest.js'
import { bareKbuild, edit, runTest, writeProject } from './project.js'
import { repeat, summarise, time, type Sample } from './timing.js'

process.env.KMODRIG_ACCEL = 'tcg'
const kernel = await resolveKernel()
const shape = await shapeOf(kernel)
const dir = fs.mkdtempSync(path.join(os.tmpdir(), 'kmodrig-bench-'))
process.on('exit', () => fs.rmSync(dir, { recursive: true, force: true }))
process.on('SIGINT', () => process.exit(130))

writeProject(dir)
await bareKbuild(dir, kernel)
writeBaselineImage(dir, shape)
await runTest(dir, 1)

console.log(
  `Linux ${kernel.release}, emulated, on ${os.availableParallelism()} cores of ${os.cpus()[0]?.model}\n`,
)
console.log('| measure | median (least to most) | ratio | target |\n| --- | --- | --- | --- |')

const baseline = row(
  'baseline: cold boot of vmlinuz',
  await repeat(5, () => coldBoot(dir, shape, kernel.vmlinuz)),
)
row('cold boot of the decompressed kernel', await repeat(5, () => coldBoot(dir, shape, kernel.image)))
row('floor: a bare QEMU restore', await repeat(9, () => bareRestore(shape)))

const one = await repeat(9, async () => (await runTest(dir, 1)).ms)
row('whole `kmodrig test` of one transcript', one, baseline, 1 / 6)
const serial = await repeat(3, async () => ((await runTest(dir, 21, 1)).ms - one.median) / 20)
row('one more scenario, one job', serial, baseline, 1 / 10)
const hundreds = [await runTest(dir, 100), await runTest(dir, 100), await runTest(dir, 100)]
const marginal = summarise(hundreds.map(({ ms }) => (ms - one.median) / 99))
row('one more scenario in a run of 100, two jobs', marginal, baseline, 1 / 30)

const rebuild = await repeat(5, () => (edit(dir, 'bare'), time(() => bareKbuild(dir, kernel))))
const verdict = await repeat(5, async () => (edit(dir, 'module'), (await runTest(dir, 1)).ms))
row('edit one .c file to verdict', verdict, row('bare kbuild after an edit', rebuild), 1.7)

const exec = row('plain SSH exec plus dmesg', await repeat(3, () => onePlainExec(kernel, dir)))
row('one more command, with its log check', await repeat(3, () => oneCommand(kernel, dir)), exec, 1 / 2)
const cat = row('100,000 records through `cat /dev/kmsg`', await repeat(3, () => plainFlood(kernel)))
row('100,000 records streamed and matched', await repeat(3, () => flood(kernel)), cat, 1.5)

const guest = await repeat(3, () => privateMemory(kernel, dir))
console.log(
  `| private memory of a running guest | ${show(guest, 'MB')} | | ${judge('80 MB', guest.median <= 80)} |`,
)

if (!process.argv.includes('--quick')) {
  const thousand = await runTest(dir, 1000)
  const ms = row('100 scenarios', summarise(hundreds.map((run) => run.ms)))
  row('1,000 scenarios (one run)', summarise([thousand.ms]), ms, 11)
  const mb = row(
    'harness memory, 100 scenarios',
    summarise(hundreds.map((run) => run.mb)),
    undefined,
    undefined,
    'MB',
  )
  row('harness memory, 1,000 scenarios (one run)', summarise([thousand.mb]), mb, 1.5, 'MB')
}

function row(name: string, sample: Sample, against?: Sample, target?: number, unit = 'ms'): Sample {
  const ratio = against && sample.median / against.median
  const cells = ratio && target ? [fraction(ratio), judge(fraction(target), ratio <= target)] : ['', '']
  console.log(`| ${[name, show(sample, unit), ...cells].join(' | ')} |`)
  return sample
}

function show({ median, least, most }: Sample, unit: string): string {
  const round = (value: number): string => Number(value.toPrecision(3)).toLocaleString('en')
  return `${round(median)} ${unit}${least === most ? '' : ` (${round(least)} to ${round(most)})`}`
}

function fraction(ratio: number): string {
  return ratio <= 0.5 ? `1/${Number((1 / ratio).toFixed(1))}` : `${Number(ratio.toFixed(2))}×`
}

function judge(target: string, met: boolean): string {
  return `${target}: ${met ? 'met' : 'missed'}`
}
