import type { Pty, PtyOutput, WindowSize } from '../guest/pty.js'
import { formatFailure, wantsColour } from '../report/reporter.js'
import { onInterrupt } from './interrupt.js'

// Ctrl-], as in telnet. Ctrl-C goes to the guest, so one that hangs needs another way out.
const LEAVE_KEY = 0x1d
// What a full-screen program switches on, and off again unless the guest dies first: another screen, no cursor.
const MODES = [
  ['\x1b[?1049h', '\x1b[?1049l'],
  ['\x1b[?25l', '\x1b[?25h'],
] as const

export const HOW_TO_LEAVE = 'Leave with `exit`, or with Ctrl-] if the guest hangs.'

/** Gives this process's terminal to a shell in a guest, and gives the shell's exit status. */
export async function lendTerminal(pty: Pty): Promise<number> {
  const { stdin, stdout, stderr } = process
  const screen = stdout.isTTY ? stdout : stderr
  const size = (): WindowSize => ({ rows: screen.rows || 24, columns: screen.columns || 80 })
  const toUndo = new Set<string>()
  let lent = true
  let close!: (status: number) => void
  const closed = new Promise<number>((resolve) => (close = resolve))

  const send = pty((output: PtyOutput) => {
    if (output.type === 'closed') close(output.status)
    if (output.type === 'screen' && lent) {
      const data = Buffer.from(output.base64, 'base64')
      noteModes(data, toUndo)
      stdout.write(data)
    }
    if (output.type === 'trouble') {
      undoModes()
      stderr.write(`\n${formatFailure(output.failure, { colour: wantsColour(stderr) })}\n`)
    }
  })
  const resize = (): void => send({ type: 'resize', size: size() })
  const type = (keys: Buffer): void => {
    if (!keys.includes(LEAVE_KEY)) return send({ type: 'keys', base64: keys.toString('base64') })
    leave()
  }
  const leave = (): void => {
    restore()
    stdout.write('\n')
    send({ type: 'leave' })
  }
  const undoModes = (): void => {
    stdout.write([...toUndo].join(''))
    toUndo.clear()
  }
  const restore = (): void => {
    if (!lent) return
    lent = false
    undoModes()
    screen.off('resize', resize)
    stdin.off('data', type).off('end', leave).setRawMode(false).pause()
  }

  const forget = onInterrupt(restore)
  process.on('exit', restore)
  try {
    stdin.setRawMode(true).on('data', type).on('end', leave).resume()
    screen.on('resize', resize)
    send({ type: 'open', term: process.env.TERM ?? 'vt100', size: size() })
    return await closed
  } finally {
    restore()
    process.off('exit', restore)
    forget()
  }
}

function noteModes(data: Buffer, toUndo: Set<string>): void {
  for (const [on, off] of MODES) {
    const balance = data.lastIndexOf(on) - data.lastIndexOf(off)
    if (balance > 0) toUndo.add(off)
    if (balance < 0) toUndo.delete(off)
  }
}
