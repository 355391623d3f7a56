import fs from 'node:fs'
import { isNative } from '../host/arch.js'
import { cached } from '../host/cache.js'
import { errorCode, UsageError } from '../host/errors.js'
import { fileStamp } from '../host/files.js'
import { requireTool } from '../host/tools.js'
import { waitUntil } from '../host/wait.js'
import type { Kernel } from '../kernel/kernel.js'
import { FD, type Accelerator } from './command-line.js'
import { Qemu } from './qemu.js'
import { SERIAL_ARGUMENTS } from './serial.js'

const PROBE_MS = 10_000

export const acceleratorNames: Record<Accelerator, string> = { kvm: 'KVM', tcg: 'software emulation' }

/** KVM where a kernel has been seen to start under it. /dev/kvm can open and still never run a guest. */
export async function chooseAccelerator(kernel: Kernel): Promise<Accelerator> {
  const forced = process.env.KMODRIG_ACCEL
  if (forced === 'kvm' || forced === 'tcg') return forced
  if (forced) throw new UsageError(`KMODRIG_ACCEL must be "kvm" or "tcg", not "${forced}"`)
  if (!isNative(kernel.arch) || !hostOffersKvm()) return 'tcg'

  const bootId = fs.readFileSync('/proc/sys/kernel/random/boot_id', 'utf8')
  const key = [bootId, fileStamp(requireTool(kernel.arch.qemu))]
  const { value } = await cached({ kind: 'probes', key, label: 'whether KVM works' }, () =>
    starts(kernel, 'kvm'),
  )
  return value ? 'kvm' : 'tcg'
}

/** Whether the kernel prints its banner under an accelerator before the deadline. */
export async function starts(
  { arch, image }: Kernel,
  accelerator: Accelerator,
  ms = PROBE_MS,
): Promise<boolean> {
  const args = [
    ['-nodefaults', '-display', 'none', '-machine', arch.machine, '-m', '512M', '-accel', accelerator],
    ['-cpu', accelerator === 'kvm' ? 'host' : arch.emulatedCpu],
    SERIAL_ARGUMENTS,
    ['-chardev', `socket,id=qmp,fd=${FD.qmp}`, '-mon', 'chardev=qmp,mode=control'],
    ['-kernel', image, '-append', `console=${arch.console} earlyprintk=${arch.console}`],
  ]
  const qemu = new Qemu(arch, args.flat())
  qemu.port.resume()
  const spoke = (): boolean => qemu.serial.read().includes('Linux version')
  await waitUntil(() => spoke() || !qemu.running, ms)
  await qemu.stop()
  return spoke()
}

/** How to get KVM, where the machine has it and this user may not use it. */
export function kvmAdvice(device = '/dev/kvm'): string | undefined {
  try {
    fs.closeSync(fs.openSync(device, 'r+'))
    return undefined
  } catch (error) {
    const remedies: Record<string, string> = {
      EACCES: 'run `sudo usermod -aG kvm $USER` and log in again',
      EPERM: `start the container with \`--device ${device}\``,
    }
    const remedy = remedies[errorCode(error) ?? '']
    return remedy && `${device} cannot be opened, so guests are emulated. For faster ones, ${remedy}.`
  }
}

export function hostOffersKvm(): boolean {
  try {
    fs.accessSync('/dev/kvm', fs.constants.R_OK | fs.constants.W_OK)
  } catch {
    return false
  }
  return process.arch !== 'x64' || /\b(vmx|svm)\b/.test(fs.readFileSync('/proc/cpuinfo', 'utf8'))
}
