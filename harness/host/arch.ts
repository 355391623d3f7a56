import { UsageError } from './errors.js'

/** The plain facts about a guest architecture. docs/architecture.md says what else a new one takes. */
export interface Arch {
  name: string
  /** Other names that `--arch` accepts. */
  aliases: string[]
  /** The value of `process.arch` on such a host. */
  node: string
  debian: string
  /** kbuild's ARCH. */
  kbuild: string
  triplet: string
  /** The boot image's path in a kernel build tree. */
  image: string
  qemu: string
  qemuPackage: string
  machine: string
  emulatedCpu: string
  /** The first QEMU that has that CPU, where one that is still in use lacks it. */
  emulatedCpuSince?: string
  console: string
  /** Boot arguments for every guest. */
  cmdline: string[]
  /** Finds the program counter in the output of QEMU's `info registers`. */
  programCounter: RegExp
  /** Where a function's first arguments are, as gdb names them. */
  argumentRegisters: string[]
  /** Whether QEMU can interrupt a CPU that has interrupts off. */
  nmi: boolean
  /** Whether the machine has memory besides its RAM that a guest can write to. */
  flash: boolean
  /** Whether the machine describes itself to the kernel in a device tree. */
  deviceTree: boolean
}

export const architectures: readonly Arch[] = [
  {
    name: 'x86_64',
    aliases: ['amd64', 'x64'],
    node: 'x64',
    debian: 'amd64',
    kbuild: 'x86',
    triplet: 'x86_64-linux-gnu',
    image: 'arch/x86/boot/bzImage',
    qemu: 'qemu-system-x86_64',
    qemuPackage: 'qemu-system-x86',
    machine: 'pc',
    // With the guards between the kernel and user memory that every real CPU has.
    emulatedCpu: 'qemu64,+smep,+smap,+umip',
    console: 'ttyS0',
    // A starved emulator fails the kernel's timer and clock checks; the keyboard would announce itself late.
    cmdline: ['no_timer_check', 'tsc=reliable', 'i8042.nokbd', 'i8042.noaux'],
    programCounter: /\b[RE]IP=([0-9a-f]+)/,
    argumentRegisters: ['rdi', 'rsi'],
    nmi: true,
    flash: false,
    deviceTree: false,
  },
  {
    name: 'arm64',
    aliases: ['aarch64'],
    node: 'arm64',
    debian: 'arm64',
    kbuild: 'arm64',
    triplet: 'aarch64-linux-gnu',
    image: 'arch/arm64/boot/Image',
    qemu: 'qemu-system-aarch64',
    qemuPackage: 'qemu-system-arm',
    machine: 'virt',
    // It has PAN, which is arm64's SMAP. "max" adds pointer authentication, which is very slow to emulate.
    emulatedCpu: 'cortex-a76',
    emulatedCpuSince: '7.1',
    console: 'ttyAMA0',
    cmdline: [],
    programCounter: /\bPC=([0-9a-f]+)/,
    argumentRegisters: ['x0', 'x1'],
    nmi: false,
    flash: true,
    deviceTree: true,
  },
]

/** The row for `name`, or for the host when no name is given. */
export function findArch(name: string = process.arch): Arch {
  const arch = architectures.find((row) => row.name === name || row.aliases.includes(name))
  if (arch) return arch
  const known = architectures.map((row) => row.name).join(', ')
  throw new UsageError(`unknown architecture "${name}"; available: ${known}`)
}

export function isNative(arch: Arch): boolean {
  return arch.node === process.arch
}

/** The name of a compiler or binutils program that targets `arch`. */
export function crossTool(arch: Arch, tool: string): string {
  return isNative(arch) ? tool : `${arch.triplet}-${tool}`
}
