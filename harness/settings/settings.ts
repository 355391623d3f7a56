import type { Device } from '../devices/device.js'
import type { FaultKind } from '../log/types.js'

/** Settings that have been checked, with each device read from its text. */
export interface Settings extends Omit<GivenSettings, 'devices'> {
  devices?: Device[]
}

/** A scenario's settings: the `@` lines of a transcript, or the options of `scenario()`. */
export interface GivenSettings {
  /** Module directories, lone `.c` files or built `.ko` files. */
  modules?: string[]
  /** Variables for make, when the modules are built. */
  make?: Record<string, string>
  /** A shell command that builds the modules, in place of plain kbuild. */
  build?: string
  /** The kernel's own modules to make available to modprobe. */
  intree?: string[]
  /** User-space `.c` files or host programs to put on PATH. */
  programs?: string[]
  copy?: { from: string; to: string }[]
  /** Debian packages to have in the guest, with what they depend on. */
  packages?: string[]
  /** Such as `i2c 0x48 sensor irq=5`, `spi 0 adc`, `platform pcd`, `gpio` or `pci edu`. */
  devices?: string[]
  /** `.dts` or `.dtso` files whose nodes are there before the first command. */
  devicetree?: string[]
  /** /dev/vda and so on: each a size such as `64M`, or an image, which is never changed. */
  disks?: string[]
  /** Files for `request_firmware()`, which knows each as `to` or by its own name; or directories of them. */
  firmware?: { from: string; to?: string }[]
  /** Kernel boot arguments. */
  cmdline?: string
  /** Compare the serial console too (transcripts). */
  console?: boolean
  /** Unload the modules at the end, and fail if they have left memory or anything registered (transcripts). */
  noLeaks?: boolean
  /** Log lines to drop. This never hides a fault. */
  ignore?: (RegExp | string)[]
  /** `CONFIG_X`, `!CONFIG_X`, `>=6.12`, `<6.12` or an architecture; otherwise the scenario is skipped. */
  requires?: string[]
  /** Faults that must happen. */
  faults?: FaultKind[]
  /** Calls of the modules' that are to fail, such as `kzalloc in pcd_open` or `request_irq errno=EINVAL`. */
  fail?: string[]
  /** Lets the `failing` step of `syscall` work on any kernel. */
  failing?: boolean
  /** Build the modules as the search of `kmodrig check` does. */
  instrumented?: boolean
  /** Gives the guest the commands `race`, `hold` and `release`, with a second CPU and an instrumented build. */
  races?: boolean
  /** Deadline for each command, in seconds. */
  timeout?: number
  cpus?: number
  /** MiB, or a size such as `1G`. */
  memory?: number | string
  /** More arguments for QEMU. */
  qemu?: string[]
}
