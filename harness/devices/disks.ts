import fs from 'node:fs'
import { UsageError } from '../host/errors.js'
import { displayPath } from '../host/paths.js'

export const DISK_SIZE = /^(\d+)([KMGT])(?:i?B)?$/i
const QCOW2_MAGIC = 'QFI\xfb'

/** QEMU's arguments for disks, each a size or an image. What the guest writes goes to a temporary overlay. */
export function diskArguments(disks: string[] = []): string[] {
  return disks.flatMap((disk, index) => {
    const [, amount, unit] = DISK_SIZE.exec(disk) ?? []
    const content = amount
      ? `driver=null-co,read-zeroes=on,size=${amount}${unit!.toUpperCase()}`
      : `format=${formatOf(disk)},file=${disk.replaceAll(',', ',,')}`
    const id = `kmodrig-disk${index}`
    return ['-drive', `${content},snapshot=on,if=none,id=${id}`, '-device', `virtio-blk-pci,drive=${id}`]
  })
}

function formatOf(image: string): string {
  const stats = fs.statSync(image, { throwIfNoEntry: false })
  if (!stats?.isFile() || stats.size === 0)
    throw new UsageError(`${displayPath(image)} is no disk image, and no size such as 64M`)
  const [fd, head] = [fs.openSync(image, 'r'), Buffer.alloc(QCOW2_MAGIC.length)]
  fs.readSync(fd, head)
  fs.closeSync(fd)
  return head.toString('latin1') === QCOW2_MAGIC ? 'qcow2' : 'raw'
}
