import path from 'node:path'
import { mustRun } from '../host/build-tool.js'
import { cached } from '../host/cache.js'
import { fileStamp } from '../host/files.js'
import { requireTool } from '../host/tools.js'
import type { Shape } from './command-line.js'

/** A file with the device tree that QEMU gives a machine of this shape. It is kept, as it holds random seeds. */
export async function machineTree({
  kernel: { arch },
  accelerator,
  cpus,
  memory,
  extra,
}: Shape): Promise<string> {
  const args = [
    ['-nodefaults', '-display', 'none', '-machine', arch.machine, '-accel', accelerator],
    [
      '-cpu',
      accelerator === 'kvm' ? 'host' : arch.emulatedCpu,
      '-smp',
      `${cpus},sockets=${cpus}`,
      '-m',
      `${memory}M`,
    ],
    extra,
  ].flat()
  const request = {
    kind: 'trees',
    key: [fileStamp(requireTool(arch.qemu)), args],
    label: "QEMU's device tree",
  }
  const { dir } = await cached(request, async (dir) => {
    await mustRun(arch.qemu, [...args, '-machine', `dumpdtb=${dir.replaceAll(',', ',,')}/machine.dtb`])
    return null
  })
  return path.join(dir, 'machine.dtb')
}
