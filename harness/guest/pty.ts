import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import type { ClientChannel } from 'ssh2'
import { errorMessage } from '../host/errors.js'
import { openChannel } from '../vm/ssh.js'
import { exitStatus } from './link/exec.js'
import { ScenarioError, type Failure } from './link/failure.js'
import { describeFault } from './link/faults.js'
import type { Session } from './link/session.js'

export interface WindowSize {
  rows: number
  columns: number
}

/** From the user to a shell. This and `PtyOutput` are JSON, since the guest may be another process's. */
export type PtyInput =
  | { type: 'open'; term: string; size: WindowSize }
  | { type: 'keys'; base64: string }
  | { type: 'resize'; size: WindowSize }
  | { type: 'leave' }

export type PtyOutput =
  | { type: 'screen'; base64: string }
  | { type: 'trouble'; failure: Failure }
  /** Always the last. */
  | { type: 'closed'; status: number }

/** Connects to a shell, which starts on `open`. Gives the function that takes its input. */
export type Pty = (hear: (output: PtyOutput) => void) => (input: PtyInput) => void

const SHELL = String.raw`PS1='guest:\w# ' exec sh`
const WATCH_MS = 500
const LEFT = 130

/** An interactive shell beside the scenario's own. A fault is reported as it happens, and ends nothing. */
export function guestPty(session: Session): Pty {
  return (hear) => {
    let channel: Promise<ClientChannel | undefined> | undefined
    let leave!: (status: number) => void
    const left = new Promise<number>((resolve) => (leave = resolve))
    return (input) => {
      if (input.type === 'leave') leave(LEFT)
      if (input.type === 'keys')
        void channel?.then((open) => open?.write(Buffer.from(input.base64, 'base64')))
      if (input.type === 'resize')
        void channel?.then((open) => open?.setWindow(input.size.rows, input.size.columns, 0, 0))
      if (input.type !== 'open') return
      const pty = { term: input.term, rows: input.size.rows, cols: input.size.columns }
      const opening = session.stored().then(() => openChannel(session.machine.ssh, SHELL, { pty }))
      channel = opening.catch(() => undefined)
      void attend(session, Promise.race([opening.then((open) => relay(open, hear)), left]), hear)
    }
  }
}

async function relay(channel: ClientChannel, hear: (output: PtyOutput) => void): Promise<number> {
  channel.on('data', (data: Buffer) => hear({ type: 'screen', base64: data.toString('base64') }))
  const [code, signal] = (await once(channel, 'close')) as [(number | null)?, string?]
  if (code === undefined) throw new Error('it closed with no exit status')
  return exitStatus(code, signal)
}

/** Reports what goes wrong in the guest until the shell has ended, but not what went wrong before it. */
async function attend(
  session: Session,
  shell: Promise<number>,
  hear: (output: PtyOutput) => void,
): Promise<void> {
  const { log } = session.witnesses
  const ended = shell.catch((error: unknown) => errorMessage(error))
  const known: unknown = await session.verify().catch((error: unknown) => error)
  let told = log.faults.length
  let troubled = false
  const report = (failure: Failure): void => {
    troubled = true
    hear({ type: 'trouble', failure })
  }
  const reportFaults = async (count: number): Promise<void> => {
    for (const fault of log.faults.slice(told, count))
      report(await describeFault(fault, log, session.symbols))
    told = Math.max(told, count)
  }

  const isOver = (): Promise<boolean> =>
    Promise.race([ended.then(() => true), sleep(WATCH_MS, false, { ref: false })])
  // A report gets one more round to finish.
  for (let seen = told; !(await isOver()); seen = log.faults.length) await reportFaults(seen)
  const status = await ended
  // A guest that the user gave up on may hang, and then this says where.
  const error = await session.sync().catch((error: unknown) => error)
  await reportFaults(log.faults.length)
  if (error && error !== known && !(error instanceof ScenarioError && error.failure.fault)) {
    report(error instanceof ScenarioError ? error.failure : { kind: 'error', message: errorMessage(error) })
  }
  if (typeof status === 'string' && !troubled)
    report({ kind: 'error', message: `the shell was lost: ${status}` })
  hear({ type: 'closed', status: troubled ? 1 : (status as number) })
}
