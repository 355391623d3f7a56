import path from 'node:path'
import { MODE_LINK, type GuestFile } from './guest-file.js'

const MODE_FILE = 0o100000
const MODE_DIRECTORY = 0o040755

/** An archive in the kernel's "newc" format, owned by root, with parent directories added. */
export function cpio(files: GuestFile[]): Buffer {
  const parts: Buffer[] = []
  const directories = new Set(['/'])
  const add = (name: string, mode: number, data: Buffer = Buffer.alloc(0)): void => {
    const nameBytes = Buffer.from(`${name}\0`)
    // inode, mode, uid, gid, links, mtime, size, four device numbers, name size, checksum
    const fields = [parts.length + 1, mode, 0, 0, 1, 0, data.length, 0, 0, 0, 0, nameBytes.length, 0]
    const header = `070701${fields.map((field) => field.toString(16).padStart(8, '0')).join('')}`
    parts.push(padded(Buffer.concat([Buffer.from(header), nameBytes])), padded(data))
  }
  const addDirectory = (directory: string): void => {
    if (directories.has(directory)) return
    directories.add(directory)
    addDirectory(path.dirname(directory))
    add(directory.slice(1), MODE_DIRECTORY)
  }

  for (const file of files) {
    addDirectory(path.dirname(file.path))
    if ('target' in file) add(file.path.slice(1), MODE_LINK, Buffer.from(file.target))
    else add(file.path.slice(1), MODE_FILE | file.mode, file.data)
  }
  add('TRAILER!!!', 0)
  return Buffer.concat(parts)
}

function padded(data: Buffer): Buffer {
  return Buffer.concat([data, Buffer.alloc(-data.length & 3)])
}
