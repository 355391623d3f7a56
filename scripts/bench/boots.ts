import fs from 'node:fs'
import path from 'node:path'
import { runTool } from '../../harness/host/process.js'
import { cpio } from '../../harness/image/cpio.js'
import type { Shape } from '../../harness/vm/command-line.js'
import { time } from './timing.js'

/** The harness's initramfs, with the module and the hand-written script added. */
export function writeBaselineImage(dir: string, { initramfs }: Shape): void {
  const script = fs.readFileSync(path.join(import.meta.dirname, 'baseline-init'))
  const added = cpio([
    { path: '/baseline-init', mode: 0o755, data: script },
    { path: '/log-levels.ko', mode: 0o644, data: fs.readFileSync(path.join(dir, 'bare/log-levels.ko')) },
  ])
  fs.writeFileSync(path.join(dir, 'baseline.cpio'), Buffer.concat([fs.readFileSync(initramfs.file), added]))
}

/** Plain QEMU: no SSH, no sleep and no device that the job does not need. */
export function coldBoot(dir: string, { kernel, memory }: Shape, image: string): Promise<number> {
  const args = [
    ['-nodefaults', '-display', 'none', '-serial', 'stdio', '-no-reboot', '-accel', 'tcg'],
    ['-machine', kernel.arch.machine, '-cpu', kernel.arch.emulatedCpu, '-m', `${memory}M`],
    ['-kernel', image, '-initrd', path.join(dir, 'baseline.cpio')],
    ['-append', `console=${kernel.arch.console} panic=-1 rdinit=/baseline-init`],
  ]
  return time(async () => {
    const console = await runTool(kernel.arch.qemu, args.flat())
    if (!/pr_debug[^]*unloaded/.test(console)) throw new Error(`the baseline did not do its job:\n${console}`)
  })
}
