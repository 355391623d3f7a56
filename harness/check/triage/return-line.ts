import fs from 'node:fs'
import { atItsLine } from '../../audit/describe.js'
import { TRAIL } from '../../guest/hooks.js'
import type { Failure, Frame } from '../../guest/link/failure.js'

const KEEPS = /^return (NF_STOLEN|NETDEV_TX_OK|NET_RX_\w+|RX_HANDLER_CONSUMED);/
const FREES = /free_skb|consume_skb/

/** Points the leak of a packet at the `return` that tells the kernel not to free it, or else at the lines that ran last. */
export function atItsReturn(failure: Failure): Failure {
  const trail = failure.frames?.filter(({ stack }) => stack === TRAIL) ?? []
  const others = failure.frames?.filter(({ stack }) => stack !== TRAIL) ?? []
  const keeping = trail.map(returnAfter).find(Boolean)
  return atItsLine({ ...failure, frames: [...(keeping ? [keeping] : trail), ...others] })
}

/** The hooks know only where each block starts, so the rest of its function is read. */
function returnAfter(block: Frame): Frame | undefined {
  const { file, line } = block
  if (!file || !line || !fs.existsSync(file)) return undefined
  const lines = fs.readFileSync(file, 'utf8').split('\n')
  for (let index = line - 1; index < lines.length && !lines[index]!.startsWith('}'); index++) {
    const text = lines[index]!.trim()
    if (KEEPS.test(text) && !FREES.test(lines[index - 1]!))
      return { ...block, line: index + 1, text, stack: 'Where it kept the last one' }
  }
  return undefined
}
