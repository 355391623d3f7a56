import type { Initramfs } from '../image/initramfs.js'
import type { Kernel } from '../kernel/kernel.js'
import { SERIAL_ARGUMENTS } from './serial.js'

export type Accelerator = 'kvm' | 'tcg'

/** All that decides what a freshly booted machine is like. */
export interface Shape {
  kernel: Kernel
  initramfs: Initramfs
  accelerator: Accelerator
  /** The user's boot arguments. */
  cmdline: string
  cpus: number
  /** MiB. */
  memory: number
  /** The user's arguments for QEMU. */
  extra: string[]
  /** A device tree to boot with, in place of QEMU's own. */
  dtb?: string
}

/** The descriptors that QEMU inherits. No socket has a path, so nothing can be left behind or broken into. */
export const FD = { qmp: 3, ssh: 4, qtest: 5, state: 6 }

/** A `ram` file is written by the boot that a snapshot is taken of, and is copy-on-write in its forks. */
export function qemuArguments(shape: Shape, ram?: { file: string; shared: boolean }): string[] {
  const { kernel, initramfs, accelerator, cpus, memory } = shape
  const { arch } = kernel
  const isFork = ram?.shared === false
  // Before QEMU 8.1, one CPU can keep the translation of an int3 that another has just patched away, and a boot patches
  // a great deal. CPUs that take turns cannot. Those of a fork run side by side again.
  const inTurns = ram?.shared && accelerator === 'tcg' && cpus > 1
  const backend = ram
    ? `memory-backend-file,mem-path=${ram.file.replaceAll(',', ',,')},share=${ram.shared ? 'on' : 'off'}`
    : 'memory-backend-ram'
  return [
    ['-nodefaults', '-no-user-config', '-display', 'none', '-no-reboot', '-no-shutdown'],
    ['-machine', `${arch.machine},memory-backend=ram`, '-accel', inTurns ? 'tcg,thread=single' : accelerator],
    ['-cpu', accelerator === 'kvm' ? 'host' : arch.emulatedCpu, '-smp', `${cpus},sockets=${cpus}`],
    ['-m', `${memory}M`, '-object', `${backend},id=ram,size=${memory}M`],
    // A fork has no use for these, and at each reset QEMU would write them into its RAM again.
    isFork ? [] : ['-kernel', kernel.image, '-initrd', initramfs.file, '-append', bootArguments(shape)],
    isFork || !shape.dtb ? [] : ['-dtb', shape.dtb],
    isFork ? ['-chardev', `socket,id=qtest,fd=${FD.qtest}`] : [],
    ['-chardev', `socket,id=qmp,fd=${FD.qmp}`, '-mon', 'chardev=qmp,mode=control'],
    SERIAL_ARGUMENTS,
    ['-chardev', `socket,id=ssh,fd=${FD.ssh}`, '-device', 'virtio-serial-pci,max_ports=2'],
    ['-device', 'virtserialport,chardev=ssh,name=kmodrig', '-device', 'virtio-rng-pci'],
    shape.extra,
  ].flat()
}

function bootArguments({ kernel, cmdline }: Pick<Shape, 'kernel' | 'cmdline'>): string {
  return [
    `console=${kernel.arch.console}`,
    // Console lines carry their level, for after a panic the console is the only log.
    'console_msg_format=syslog',
    // A suspend freezes the agent, so only the console can tell of a fault in a driver's callback.
    'no_console_suspend',
    needsSysrq(kernel) ? 'sysrq_always_enabled' : '',
    // With -no-reboot, a panic ends QEMU at once.
    'panic=-1',
    // Fences are written to /dev/kmsg, which is otherwise rate-limited.
    'printk.devkmsg=on',
    // Addresses stay the same from boot to boot, for gdb.
    'nokaslr',
    'mitigations=off',
    // The kernel takes the largest size that it is given, so ours must give way.
    /(^|\s)log_buf_len=/.test(cmdline) ? '' : 'log_buf_len=16M',
    ...kernel.arch.cmdline,
    ...kernel.cmdline,
    cmdline,
  ]
    .filter(Boolean)
    .join(' ')
}

/** Before Linux 5.15, a panic on an NMI loses the list of tasks that it prints, so SysRq must ask for it. */
export function needsSysrq({ arch, version: [major = 0, minor = 0] }: Kernel): boolean {
  return arch.name === 'x86_64' && (major < 5 || (major === 5 && minor < 15))
}
