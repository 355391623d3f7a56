import fs from 'node:fs'
import { diskFull, saysDiskIsFull } from '../../host/errors.js'
import { type ToolResult, tryTool } from '../../host/process.js'

const LOOK_MS = 1000

/**
 * Runs apt-get in the folder that it writes to. A full disk is thrown, because other lists or packages cannot help.
 * The disk is also watched, since `apt-get update` can wait for ever once it is full.
 */
export async function aptGet(args: string[], dir: string): Promise<ToolResult> {
  const full = new AbortController()
  const watch = setInterval(() => isFull(dir) && full.abort(), LOOK_MS)
  try {
    const result = await tryTool('apt-get', args, { cwd: dir, cancelSignal: full.signal })
    if (full.signal.aborted || saysDiskIsFull(result.output)) throw diskFull(`apt could not write to ${dir}`)
    return result
  } finally {
    clearInterval(watch)
  }
}

function isFull(dir: string): boolean {
  try {
    const { blocks, bavail } = fs.statfsSync(dir)
    // A file system with no limit reports no blocks at all.
    return blocks > 0 && bavail === 0
  } catch {
    // If the folder is gone, apt says so itself.
    return false
  }
}
