import { ScenarioError } from '../guest/link/failure.js'
import type { Session } from '../guest/link/session.js'
import { limits, overLimit } from '../guest/link/witnesses.js'
import { openChannel } from '../vm/ssh.js'
import { HARNESS_SECONDS } from './shell-function.js'

const END = Buffer.from('kmodrig: end of trace\n')
// It answers each line with the trace and then that line.
const SERVER = 'kmodrig-trace'

/**
 * Gives a function that empties the guest's trace buffer. It has one channel, opened beforehand: for each
 * new one dropbear reads /proc/interrupts, and so would crash on a handler that a module left behind.
 */
export async function openTraceReader(session: Session): Promise<() => Promise<Buffer>> {
  const what = 'reading the trace'
  const channel = await session.guard(what, () => openChannel(session.machine.ssh, SERVER), HARNESS_SECONDS)
  let complaint = ''
  channel.stderr.on('data', (data: Buffer) => (complaint += data))
  const closed = new Promise<undefined>((resolve) => channel.on('close', () => resolve(undefined)))

  const dump = (): Promise<Buffer> =>
    new Promise((resolve, reject) => {
      const chunks: Buffer[] = []
      let size = 0
      channel.removeAllListeners('data').on('data', (chunk: Buffer) => {
        size += chunk.length
        if (size > limits.outputBytes)
          return reject(new ScenarioError(overLimit('the trace', limits.outputBytes)))
        chunks.push(chunk)
        const tail = Buffer.concat(chunks.slice(-END.length).map((each) => each.subarray(-END.length)))
        if (tail.subarray(-END.length).equals(END)) resolve(Buffer.concat(chunks).subarray(0, -END.length))
      })
      channel.write(END)
    })

  return async () => {
    const data = await session.guard(what, () => Promise.race([dump(), closed]), HARNESS_SECONDS)
    if (data) return data
    // A fault is the likeliest cause, and says more.
    await session.sync()
    throw new ScenarioError({ kind: 'error', message: `${what} failed`, detail: complaint || undefined })
  }
}
