import fs from 'node:fs'
import { qemuFiles } from './named-files.js'

// Options that only add to the machine. Any other may tie a guest to something on the host, or to its own boot.
const PLAIN =
  /^--?(device|drive|hd[a-d]|cdrom|fw_cfg|smbios|acpitable|global|cpu|machine|M|usb|snapshot|netdev|nic)$/
const TIED = /^(vfio|vhost|usb-host|loader)|\b(hostfwd|guestfwd|snapshot=off)\b/
const DISK = /^--?(drive|hd[a-d]|fd[ab]|sd|pflash|mtdblock)$/
// QEMU saves nothing of these. images/root/lib/kmodrig/stateless-pci gives them back what the boot had set.
const STATELESS = { edu: 0x1234_11e8, 'pci-testdev': 0x1b36_0005 }

export function isStateless(vendor: number, device: number): boolean {
  return Object.values(STATELESS).includes(vendor * 0x10000 + device)
}

/** What a guest with these arguments must run before anything else, if anything. */
export function wakingCommand(extra: string[]): string | undefined {
  const has = extra.some((word) => word.split(/[^\w-]+/).some((name) => Object.hasOwn(STATELESS, name)))
  return has ? '. /lib/kmodrig/stateless-pci; kmodrig_restore_pci' : undefined
}

/** The user's arguments for QEMU, such that what a guest writes to a disk goes to a temporary overlay. */
export function withOverlays(extra: string[]): string[] {
  // QEMU has no overlay for -blockdev, and refuses the two together.
  const possible = extra.some((word) => DISK.test(word)) && !extra.some((word) => /^--?blockdev$/.test(word))
  return possible ? [...extra, '-snapshot'] : extra
}

/** Whether a snapshot is worth trying with these arguments. A device that does not survive it shows only then. */
export function suitsSnapshots(extra: string[]): boolean {
  const options = extra.flatMap((word, index) =>
    word.startsWith('-') ? { name: word, value: extra[index + 1] ?? '' } : [],
  )
  const writesDisk = options.some(
    ({ name, value }) => DISK.test(name) && !/\b(readonly=on|snapshot=on|media=cdrom)\b/.test(value),
  )
  return (
    options.every(({ name, value }) => PLAIN.test(name) && !TIED.test(value)) &&
    options.every(
      ({ name, value }) => !/-(netdev|nic)$/.test(name) || /^(user|hubport|none)\b/.test(value),
    ) &&
    (!writesDisk || extra.includes('-snapshot')) &&
    qemuFiles(extra).every((file) => fs.statSync(file, { throwIfNoEntry: false })?.isFile())
  )
}

/** Changes when a file that the arguments name does. The boot may have read it. */
export function fileStamps(extra: string[]): unknown[] {
  return qemuFiles(extra).map((file) => {
    const { ino, size, ctimeMs } = fs.statSync(file)
    return [file, ino, size, ctimeMs]
  })
}

/** The images that a guest writes through to. QEMU lets only one have each at a time. */
export function keptDisks(extra: string[]): string[] {
  const kept = extra.flatMap((word, index) =>
    /\bsnapshot=off\b/.test(word) ? [extra[index - 1]!, word] : [],
  )
  return [...new Set(qemuFiles(kept))].filter((file) => fs.existsSync(file)).sort()
}
