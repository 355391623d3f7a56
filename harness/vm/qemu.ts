import { spawn, type ChildProcess } from 'node:child_process'
import type { Socket } from 'node:net'
import type { Arch } from '../host/arch.js'
import { EnvironmentError } from '../host/errors.js'
import { shellQuote, tethered } from '../host/process.js'
import { requireTool } from '../host/tools.js'
import { TIMED_OUT, within } from '../host/wait.js'
import { FD } from './command-line.js'
import { Qmp } from './qmp.js'
import { Serial } from './serial.js'

const CONSOLE_POLL_MS = 200
const LAST_FETCH_MS = 2000
const MONITOR_MS = 30_000

// In the words of QEMU, glib and the dynamic loader. A thread that gets no stack fails with EAGAIN.
const SHORTAGE =
  /Cannot allocate memory|failed to allocate|out of memory|failed to map segment|Resource temporarily unavailable/i

/** QEMU ended for want of the host's memory. That says nothing of the guest, its devices or its snapshot. */
export class ShortageError extends EnvironmentError {}

/** One QEMU process. It dies with this process, however that ends. */
export class Qemu {
  readonly commandLine: string
  readonly serial: Serial
  readonly qmp: Qmp
  /** The host's end of the virtio port that carries SSH. */
  readonly port: Socket
  /** Nothing listens there until a rewind needs it. */
  readonly qtestPort: Socket
  /** Settles once QEMU has gone and all that it wrote has been read. */
  readonly exited: Promise<void>
  #child: ChildProcess
  #stderr = ''
  #closed = false
  #polling: NodeJS.Timeout | undefined
  #lastRegisters = ''

  /** `state` is a snapshot's device state. It goes through a socket, as QEMU 11 takes no file for a descriptor. */
  constructor(arch: Arch, args: string[], state?: Buffer) {
    const program = requireTool(arch.qemu)
    this.commandLine = [program, ...args].map(shellQuote).join(' ')
    // Not execa: this needs Node's own socket pairs, and it is on the path where 0.2 s of loading counts.
    this.#child = spawn(...tethered(program, args, 'KILL'), {
      stdio: ['ignore', 'ignore', 'pipe', 'pipe', 'pipe', 'pipe', state ? 'pipe' : 'ignore'],
      // Ctrl-C is for the harness; a guest that died of it would read as a crash.
      detached: true,
    })
    this.#child.on('error', (error) => (this.#stderr += error.message))
    this.#child.stderr!.on('data', (chunk) => (this.#stderr = `${this.#stderr}${chunk}`.slice(-8192)))
    this.exited = new Promise((resolve) => this.#child.on('close', () => resolve()))
    this.#child.on('close', () => {
      this.#closed = true
      this.#pollConsole(false)
    })
    this.qmp = new Qmp(this.#socket(FD.qmp))
    this.serial = new Serial(this.qmp)
    this.#pollConsole(true)
    this.port = this.#socket(FD.ssh)
    this.qtestPort = this.#socket(FD.qtest)
    if (state) this.#socket(FD.state).resume().end(state)
    // QEMU only pauses when the guest resets. After a triple fault, its registers are all that there is to go by.
    this.qmp.once('SHUTDOWN', async () => {
      await this.serial.fetch()
      this.#lastRegisters = await this.registers()
      await this.qmp.execute('quit').catch(() => {})
    })
  }

  get pid(): number | undefined {
    return this.#child.pid
  }

  get running(): boolean {
    return this.#child.exitCode === null && this.#child.signalCode === null
  }

  /** True where QEMU ended, and not because the guest reset or powered off. */
  get crashed(): boolean {
    return !this.running && (this.#child.exitCode !== 0 || this.#stderr.includes('terminating on signal'))
  }

  /** Runs a command of QEMU's monitor for people, and gives what it printed. */
  monitor(command: string): Promise<string> {
    return this.qmp.execute<string>('human-monitor-command', { 'command-line': command })
  }

  /** Sets whether it keeps this process from exiting. */
  hold(held: boolean): void {
    this.#pollConsole(held && !this.#closed)
    const sockets = (this.#child.stdio as (Socket | null)[]).filter((socket) => socket && !socket.destroyed)
    for (const handle of [this.#child, ...sockets]) handle![held ? 'ref' : 'unref']()
  }

  /** Those of each CPU: now, or when the guest stopped. Empty where QEMU does not say. */
  async registers(): Promise<string> {
    const answer = await within(MONITOR_MS, this.monitor('info registers -a')).catch(
      () => this.#lastRegisters,
    )
    return answer === TIMED_OUT ? '' : answer
  }

  // So that little is lost with a QEMU that crashes.
  #pollConsole(on: boolean): void {
    clearInterval(this.#polling)
    if (on) this.#polling = setInterval(() => void this.serial.fetch(), CONSOLE_POLL_MS).unref()
  }

  #socket(fd: number): Socket {
    // A write to a dead QEMU fails; `exited` tells of that.
    return (this.#child.stdio[fd] as Socket).on('error', () => {})
  }

  /** Gives what `work` gives, or fails if QEMU exits or the time runs out first. */
  async during<T>(phase: string, seconds: number, work: Promise<T>, graceMs = 500): Promise<T> {
    let timer: NodeJS.Timeout | undefined
    const late = new Promise<never>((_, reject) => {
      timer = setTimeout(() => reject(this.error(`${phase} took more than ${seconds} s`)), seconds * 1000)
    })
    let onExit!: () => void
    const gone = new Promise<never>(
      (_, reject) => (onExit = () => reject(this.error(`QEMU exited during ${phase}`))),
    )
    // Not a handler on `exited`, which would hold on to each result for as long as this QEMU is reused.
    if (this.#closed) onExit()
    else this.#child.once('close', onExit)
    // A dying QEMU breaks `work` first, but its own last words explain more.
    const explained = work.catch(
      (error) => new Promise<never>((_, reject) => setTimeout(reject, graceMs, error)),
    )
    try {
      return await Promise.race([explained, gone, late])
    } finally {
      clearTimeout(timer)
      this.#child.off('close', onExit)
    }
  }

  /** An error that shows QEMU's own words and the end of the console. */
  error(message: string): EnvironmentError {
    const console = this.serial.read(Math.max(0, this.serial.size - 8192)).toString()
    const tail = console.trimEnd().split(/\r?\n/).slice(-40).join('\n')
    const signal = this.#child.signalCode ? `QEMU was ended by ${this.#child.signalCode}` : ''
    const parts = [message, signal, this.#stderr.trim(), tail && `The console ends:\n${tail}`]
    const text = parts.filter(Boolean).join('\n')
    // A SIGKILL that is not ours is the work of the host's OOM killer, as a rule.
    const killed = this.#child.signalCode === 'SIGKILL' && !this.#child.killed
    if (!killed && !SHORTAGE.test(this.#stderr)) return new EnvironmentError(text)
    const advice = 'Free some, or use fewer --jobs or a smaller @memory.'
    return new ShortageError(`the host ${killed ? 'may be' : 'is'} short of memory: ${text}\n${advice}`)
  }

  /** The console can still be read afterwards. */
  async stop(): Promise<void> {
    this.hold(true)
    await within(LAST_FETCH_MS, this.serial.fetch())
    this.kill()
    await this.exited
  }

  kill(): void {
    this.#child.kill('SIGKILL')
    this.qtestPort.resume()
  }
}
