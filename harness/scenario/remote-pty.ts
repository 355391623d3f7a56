import net from 'node:net'
import readline from 'node:readline'
import type { Pty, PtyInput } from '../guest/pty.js'
import { KEYBOARD_FD, tell } from './channel.js'
import type { ScenarioResult } from './result.js'

let keyboard: readline.Interface | undefined

/** In the process of a test file: lets `kmodrig test`, which has the terminal, open a shell in a guest of ours. */
export async function offerPty(result: ScenarioResult, pty: Pty | undefined): Promise<void> {
  tell({ type: 'failed', result: { ...result, log: [] }, alive: pty !== undefined })
  if (!pty) return
  // The guest keeps the process alive for as long as it is needed.
  keyboard ??= readline.createInterface({ input: new net.Socket({ fd: KEYBOARD_FD }).unref() })
  await new Promise<void>((resolve) => {
    const send = pty((output) => {
      tell({ type: 'pty', output })
      if (output.type === 'closed') resolve()
    })
    keyboard!.on('line', (line) => send(JSON.parse(line) as PtyInput))
  })
  keyboard.removeAllListeners('line')
}
