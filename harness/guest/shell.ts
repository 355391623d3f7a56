import { UsageError } from '../host/errors.js'
import { shellQuote } from '../host/process.js'
import { underscored } from '../kernel/module-index.js'
import { sshExec, type ExecStreams, type RawResult } from './link/exec.js'
import { ScenarioError } from './link/failure.js'
import { PanickedError, type Session } from './link/session.js'
import { limits, overLimit } from './link/witnesses.js'

export interface CommandOptions {
  /** Seconds; the scenario's timeout where absent. */
  timeout?: number
}

export interface RunResult {
  /** Standard output and standard error together. */
  output: string
  /** 255 where the panic that the scenario expected ended the command. */
  status: number
}

export interface ExecResult {
  stdout: string
  stderr: string
  status: number
}

const PANICKED = 255
const LONGEST_NAMED = 2000

/** Runs a command in the scenario's one shell, and notes it in the log. `directory` holds for it alone. */
export async function runCommand(
  session: Session,
  command: string,
  options: CommandOptions & { directory?: string } = {},
): Promise<RunResult> {
  if (command.includes('\0')) throw new UsageError('a command cannot hold a NUL byte')
  const wasAlive = !session.gone
  await session.announce(command)
  session.witnesses.startCommand()
  const script = options.directory ? `(cd ${shellQuote(options.directory)} && exec ${command})` : command
  const what = commandName(command)
  const status = await session.fenced(what, 'run', forShell(script), options.timeout).catch((error) => {
    if (wasAlive && error instanceof PanickedError) return PANICKED
    throw error
  })
  const output = session.witnesses.takeOutput()
  if (session.unloadable.size > 0) await blameSetUp(session, output)
  return { output, status }
}

/** What a message calls a command. */
export function commandName(command: string): string {
  return `\`${command.length > LONGEST_NAMED ? `${command.slice(0, LONGEST_NAMED)}...` : command}\``
}

/** Runs a command of our own in the scenario's shell, before the scenario does. That costs less than a new channel. */
export async function runUnseen(session: Session, command: string): Promise<void> {
  const status = await session.fenced(`\`${command}\``, 'run', forShell(command))
  const output = session.witnesses.takeOutput()
  if (status !== 0) throw commandFailed(command, { output, status })
}

// The function comes from images/root/lib/kmodrig/prelude.
function forShell(script: string): Buffer {
  return Buffer.from(`kmodrig_command=${shellQuote(script)}; kmodrig_run\n`)
}

// kmod would only say that the module has an unknown symbol.
async function blameSetUp(session: Session, output: string): Promise<void> {
  for (const [, name] of output.matchAll(/ERROR: could not insert (?:module (?:\S*\/)?|')([\w-]+)/g)) {
    const error = session.unloadable.get(underscored(name!))
    if (error) session.fail(error)
  }
  await session.verify()
}

/** Runs a command in a process of its own, beside the scenario's shell and with no note in the log. */
export async function execCommand(
  session: Session,
  command: string,
  options: CommandOptions & ExecStreams = {},
): Promise<RawResult> {
  session.actions++
  const work = (): Promise<RawResult> => sshExec(session.machine.ssh, command, limits.outputBytes, options)
  const result = await session.guard(`\`${command}\``, work, options.timeout)
  if (result.overflowed) throw new ScenarioError(overLimit("a command's output", limits.outputBytes))
  return result
}

/** Like `execCommand`, but gives the standard output and throws unless the command succeeds. */
export async function execOrThrow(
  session: Session,
  command: string,
  options?: CommandOptions & ExecStreams,
): Promise<string> {
  const { stdout, stderr, status } = await execCommand(session, command, options)
  if (status !== 0) throw commandFailed(command, { output: stderr.toString(), status })
  return stdout.toString()
}

export function commandFailed(command: string, { output, status }: RunResult): ScenarioError {
  return new ScenarioError({
    kind: 'command',
    message: `\`${command}\` exited with status ${status}`,
    detail: output.trimEnd() || undefined,
  })
}
