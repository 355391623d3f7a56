import { chipName } from '../devices/kinds/chip.js'
import { shellQuote } from '../host/process.js'
import { waitUntil } from '../host/wait.js'
import type { BuiltModule } from '../kbuild/types.js'
import type { Kernel } from '../kernel/kernel.js'
import { copyIn, copyOut } from './copy.js'
import { checkFailuresHappened, DeviceHandle, GpioLine, type Chip } from './helpers/board.js'
import { DynamicDebug } from './helpers/dyndbg.js'
import { Coredumps } from './helpers/coredumps.js'
import { Debugfs } from './helpers/debugfs.js'
import { checkDeviceWrites } from './device-writes.js'
import { ScenarioError } from './link/failure.js'
import { tallyFaults } from './link/faults.js'
import { exists, listDirectory, open, readBytes, writeFile, type FileHandle, type OpenMode } from './files.js'
import { Ftrace } from './helpers/ftrace.js'
import { Livepatch } from './helpers/livepatch.js'
import { Kunit } from './helpers/kunit.js'
import { KernelLog, SerialConsole } from './log.js'
import { insmod, insmodFails, modprobe, parameterFile, rmmod, type Parameters } from './modules.js'
import { Printk } from './helpers/printk.js'
import { hold, race, type HeldTask, type RaceOptions } from './helpers/races.js'
import type { Session } from './link/session.js'
import {
  commandFailed,
  execCommand,
  runCommand,
  type CommandOptions,
  type ExecResult,
  type RunResult,
} from './shell.js'
import { validateSlabs } from './slabs.js'

/** A pristine kernel, and all that a scenario can do to it. */
export class Guest {
  readonly log: KernelLog
  readonly console: SerialConsole
  readonly printk = new Printk(this)
  readonly dyndbg = new DynamicDebug(this)
  readonly livepatch = new Livepatch(this)
  readonly ftrace = new Ftrace(this)
  readonly debugfs = new Debugfs(this)
  readonly coredumps = new Coredumps(this)
  readonly kunit: Kunit
  #finishedAt: number | undefined
  #turn: Promise<unknown> = Promise.resolve()

  /** @internal */
  constructor(/** @internal */ readonly session: Session) {
    this.log = new KernelLog(session)
    this.console = new SerialConsole(session)
    this.kunit = new Kunit(session)
  }

  get kernel(): Kernel {
    return this.session.machine.shape.kernel
  }

  /** The modules under test, in an order in which they load. */
  get modules(): BuiltModule[] {
    return this.session.options.modules
  }

  /** Runs a command in the scenario's one shell, and logs it as `% command`. Any exit status is returned. */
  run(command: string, options?: CommandOptions): Promise<RunResult> {
    return this.#inShell(() => runCommand(this.session, command, options))
  }

  /** Like `run`, but throws unless the command succeeds. Gives its output, without the last newline. */
  async sh(command: string, options?: CommandOptions): Promise<string> {
    const result = await this.run(command, options)
    if (result.status !== 0) throw commandFailed(command, result)
    return result.output.replace(/\n$/, '')
  }

  /** Runs a command in a new process, with no `%` line. Several can run at once. */
  async exec(command: string, options?: CommandOptions): Promise<ExecResult> {
    const { stdout, stderr, status } = await execCommand(this.session, command, options)
    return { stdout: stdout.toString(), stderr: stderr.toString(), status }
  }

  /** Loads one of the scenario's modules. If it fails, the error's `code` is the errno's name. */
  insmod(name: string, parameters?: Parameters): Promise<void> {
    return this.#inShell(() => insmod(this.session, name, parameters))
  }

  /** Asserts that the load fails with this errno, such as `EINVAL`. */
  insmodFails(name: string, errno: string, parameters?: Parameters): Promise<void> {
    return this.#inShell(() => insmodFails(this.session, name, errno, parameters))
  }

  /** Loads a module after all that it depends on. */
  modprobe(name: string, parameters?: Parameters): Promise<void> {
    return this.#inShell(() => modprobe(this.session, name, parameters))
  }

  rmmod(name: string): Promise<void> {
    return this.#inShell(() => rmmod(this.session, name))
  }

  async readParam(module: string, parameter: string): Promise<string> {
    return (await this.readFile(parameterFile(module, parameter))).replace(/\n$/, '')
  }

  writeParam(module: string, parameter: string, value: string | number): Promise<void> {
    return this.echo(value, parameterFile(module, parameter))
  }

  /** Writes a value and a newline, logged as `% echo VALUE > PATH`. A refusal throws with its errno. */
  async echo(value: string | number, path: string): Promise<void> {
    await this.note(`echo ${shellQuote(String(value))} > ${shellQuote(path)}`)
    await this.writeFile(path, `${value}\n`)
  }

  /** Puts a `% text` line into the log. */
  note(text: string): Promise<void> {
    return this.session.announce(text)
  }

  async readFile(path: string): Promise<string> {
    return (await this.readBytes(path)).toString()
  }

  readBytes(path: string): Promise<Buffer> {
    return readBytes(this.session, path)
  }

  writeFile(path: string, content: string | Uint8Array): Promise<void> {
    return writeFile(this.session, path, content)
  }

  listDirectory(path: string): Promise<string[]> {
    return listDirectory(this.session, path)
  }

  exists(path: string): Promise<boolean> {
    return exists(this.session, path)
  }

  /** open(2). `mode` is `r`, `w`, `rw`, `a`, or flags from `O`. */
  open(path: string, mode?: OpenMode): Promise<FileHandle> {
    return open(this.session, path, mode)
  }

  copyIn(from: string, to: string): Promise<void> {
    return copyIn(this.session, from, to)
  }

  /** Fetches a file or directory into a directory of the host, and gives its path there. */
  copyOut(from: string, directory: string): Promise<string> {
    return copyOut(this.session, from, directory)
  }

  /** Takes every device through a suspend of the system and a resume. Throws if a driver fails either. */
  async suspend(options?: CommandOptions): Promise<void> {
    await this.sh('suspend', options)
  }

  /** Runs two commands in every order that the module allows them. It needs the option `races`. */
  race(first: string, second: string, options: RaceOptions = {}): Promise<void> {
    return race(this, first, second, options)
  }

  /** Starts a command, and holds it at a function or a `file.c:line` of the module. It needs the option `races`. */
  hold(place: string, command: string, options?: CommandOptions): Promise<HeldTask> {
    return hold(this, place, command, options)
  }

  /** One of `devices`, by the words that start its line, such as `pci 1234:5678`. */
  device(name: string): DeviceHandle {
    return new DeviceHandle(this, `device ${name}`)
  }

  i2c(address: number): Chip {
    return new DeviceHandle(this, chipName({ bus: 'i2c', at: address }))
  }

  spi(select: number): Chip {
    return new DeviceHandle(this, chipName({ bus: 'spi', at: select }))
  }

  gpio(line: number): GpioLine {
    return new GpioLine(this, line)
  }

  /** Asks until the answer is truthy, and gives it. `what` completes "waiting until ...". */
  async waitUntil<T>(
    what: string,
    ask: () => T | Promise<T>,
    options: CommandOptions = {},
  ): Promise<NonNullable<T>> {
    const { timeout = this.session.options.timeout } = options
    const answer = await waitUntil(() => this.session.verify().then(ask), timeout * 1000)
    if (answer) return answer
    throw new ScenarioError({
      kind: 'timeout',
      message: `gave up after ${timeout} s of waiting until ${what}`,
    })
  }

  /** @internal The checks that end every scenario. */
  async finish(): Promise<void> {
    const { session } = this
    if (this.#finishedAt === session.actions) return session.verify()
    await validateSlabs(session)
    await session.sync()
    const missing = (): string[] => tallyFaults(session.witnesses.log.faults, session.options.faults).missing
    if (missing().length > 0) {
      const over = (): boolean => session.gone || missing().length === 0
      await waitUntil(() => session.verify().then(over), session.options.timeout * 1000)
      await session.sync()
    }
    const [kind] = missing()
    if (kind)
      throw new ScenarioError({ kind: 'fault', message: `the expected fault (${kind}) did not happen` })
    await this.log.checkEnd()
    await this.console.checkEnd()
    await checkDeviceWrites(session)
    await checkFailuresHappened(session)
    if (session.options.rules?.length) await (await import('./hooks.js')).checkRulesApplied(session)
    if (session.options.races) await (await import('./races.js')).checkRacesRan(session)
    this.#finishedAt = session.actions
  }

  /** Stops the guest. Throws if it had a fault that was not expected, lacks one that was, or failed a KUnit case. */
  async close(): Promise<void> {
    try {
      if (this.session.closed) return
      await this.finish()
      const [failure] = await this.kunit.failures()
      if (failure) throw new ScenarioError(failure)
    } finally {
      await this.session.stop()
    }
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close()
  }

  // There is one shell, so commands that were not awaited take turns.
  async #inShell<T>(work: () => Promise<T>): Promise<T> {
    const previous = this.#turn
    let done!: () => void
    this.#turn = new Promise<void>((resolve) => (done = resolve))
    try {
      await previous
      return await work()
    } finally {
      done()
    }
  }
}
