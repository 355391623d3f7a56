import fs from 'node:fs'
import { tryTool } from '../host/process.js'
import { findTool, requireTool } from '../host/tools.js'

// By the first two bytes of the stream.
const decompressors: Record<string, string> = { fd37: 'xz', '28b5': 'zstd', '1f8b': 'gzip', '0221': 'lz4' }

/**
 * Writes the ELF kernel inside an x86 bzImage to `target`, which spares each boot an emulated decompression.
 * Gives false where it cannot; the bzImage boots all the same.
 */
export async function extractVmlinux(bzImage: string, target: string): Promise<boolean> {
  const payload = findPayload(fs.readFileSync(bzImage))
  const tool = payload && decompressors[payload.toString('hex', 0, 2)]
  if (!tool || !findTool(tool)) return false
  // The payload ends with its decompressed size, which only gzip counts as part of the stream.
  const input = tool === 'gzip' ? payload : payload.subarray(0, -4)
  // Through a shell, so that the output is not also collected in memory.
  await tryTool('sh', ['-c', 'exec "$0" -dc > "$1"', requireTool(tool), target], { input })
  if (fs.statSync(target).size === payload.readUInt32LE(payload.length - 4)) return true
  fs.rmSync(target)
  return false
}

// The offsets are those of the x86 boot protocol, 2.08 and later.
function findPayload(image: Buffer): Buffer | undefined {
  if (image.length < 0x250 || image.toString('latin1', 0x202, 0x206) !== 'HdrS') return undefined
  const start = (image.readUInt8(0x1f1) + 1) * 512 + image.readUInt32LE(0x248)
  return image.subarray(start, start + image.readUInt32LE(0x24c))
}
