import type { Hooks } from '../../hooks/hooks.js'
import type { FailRule } from '../../hooks/rule.js'
import { EnvironmentError, errorMessage, type KmodrigError } from '../../host/errors.js'
import { TIMED_OUT, waitUntil, within } from '../../host/wait.js'
import { MODE_LINK, type GuestFile } from '../../image/guest-file.js'
import type { BuiltModule } from '../../kbuild/types.js'
import type { Fault, FaultKind } from '../../log/types.js'
import { FrameChannel, type FrameType } from '../../vm/messages.js'
import type { Machine } from '../../vm/machine.js'
import { ScenarioError, setUpFailed, type Failure } from './failure.js'
import { describeFault, isSymptomOfHang, killsItsTask, tallyFaults } from './faults.js'
import { examineHang } from './hang.js'
import type { Journal } from './journal.js'
import { withStory } from './story.js'
import { IdleLooks, isSuspended, tellsOfResume } from './suspend.js'
import { parseLoad, withUserPaths, type Symbols } from './symbols.js'
import { Witnesses } from './witnesses.js'

export interface SessionOptions {
  modules: BuiltModule[]
  /** The user's files that the modules and programs were built from. */
  sources: string[]
  /** Seconds. */
  timeout: number
  ignore: RegExp[]
  /** The guest has the commands of `@races`. */
  races?: boolean
  faults: FaultKind[]
  /** Set where the modules are hooked. */
  hooks?: Hooks
  /** The calls that the scenario is to fail. */
  rules?: FailRule[]
}

/** Thrown for anything that is asked of a guest after the panic that its scenario expected. */
export class PanickedError extends ScenarioError {}

const TROUBLE = Symbol('trouble')
// How often a command that is still running is checked for faults.
const WATCH_MS = 1000
// How long the rest of a report is waited for. Only one in a form that we do not know takes it all.
const REPORT_MS = 5000
const DRAIN_TRIES = 2
const DRAIN_MS = 500

/**
 * The link to one guest's agent. Everything that is asked of the guest goes through `guard`, so a fault,
 * a hang or a gap in the log ends it. Such a failure sticks: catching the error cannot turn it into a pass.
 *
 * The agent takes its frames in order, but nothing orders one SSH channel against another. So work on another
 * channel waits for the files that were sent before it, and what it logs is fenced before the next `%` line.
 */
export class Session {
  readonly witnesses: Witnesses
  readonly symbols: Symbols
  readonly agent: FrameChannel
  readonly calls: FrameChannel
  /** How many things the scenario has done to the guest. */
  actions = 0
  /** True once the kernel has asked for a module. */
  asked = false
  /** Whether a fence brings the console up to date too. Otherwise it lags, until something goes wrong. */
  watchesConsole = true
  /** Seconds for which the guest may be idle within one `suspend`, before that counts as a hang. */
  suspendPatience = Infinity
  /** Answers the kernel's request for a module. */
  provide: (name: string) => Promise<void> = async () => {}
  /** Is told of each module that has been loaded. */
  onLoad: (name: string) => void = () => {}
  /** The modules under test that cannot be loaded, because one of the kernel's that they need could not. */
  readonly unloadable = new Map<string, KmodrigError>()
  #fatal: Promise<KmodrigError> | undefined
  #gone: Promise<void> | undefined
  #disconnected = false
  #closed = false
  #released = false
  #hung = false
  /** Whether a fence has passed since the last thing that was done to the guest. Each such thing replaces it. */
  #fence = { passed: true }
  /** Set while the agent may not have stored all files. It holds the question, once that has been put. */
  #unstored: { asked?: Promise<unknown> } | undefined
  #awaitedReport: number | undefined
  #wakers = new Set<(trouble: typeof TROUBLE) => void>()
  #watch: NodeJS.Timeout
  #idleLooks: IdleLooks | undefined

  constructor(
    readonly machine: Machine,
    readonly options: SessionOptions,
  ) {
    this.witnesses = new Witnesses(machine, options)
    this.symbols = { modules: options.modules, loads: [] }
    this.agent = new FrameChannel(machine.session, machine.wire, (type, data, id) =>
      this.#receive(type, data, id),
    )
    this.calls = new FrameChannel(machine.calls, machine.wire)
    machine.session.on('close', () => {
      this.#disconnected = true
      this.#wake()
    })
    // A report gets one more round to finish before it ends the command.
    let faulted = false
    this.#watch = setInterval(() => {
      // KUnit survives a case that crashes, and the cases after it deserve their verdict.
      if (faulted && !this.witnesses.log.ktap.running) this.#wake()
      faulted = this.#unexpectedFault() !== undefined
      if (!faulted && !this.#fatal && isSuspended(machine)) this.#watchSuspend()
    }, WATCH_MS).unref()
  }

  get closed(): boolean {
    return this.#closed
  }

  /** True once the kernel has stopped. */
  get gone(): boolean {
    return this.#gone !== undefined
  }

  /** False once nothing more can be asked of the guest. */
  get usable(): boolean {
    return !this.#fatal && !this.#disconnected && !this.#closed
  }

  /** Sends files into the guest. Whatever is asked of it afterwards finds them there. */
  put(files: GuestFile[]): void {
    for (const file of files) {
      const mode = Buffer.alloc(4)
      mode.writeUInt32LE('target' in file ? MODE_LINK : file.mode)
      const content = 'target' in file ? Buffer.from(file.target) : file.data
      this.agent.send('put', Buffer.concat([mode, Buffer.from(`${file.path}\0`), content]))
      this.#unstored = {}
    }
  }

  /** Settles once the agent has stored every file that was sent. It has no deadline of its own. */
  async stored(): Promise<void> {
    const unstored = this.#unstored
    if (!unstored) return
    await (unstored.asked ??= this.agent.request('ping'))
    if (this.#unstored === unstored) this.#unstored = undefined
  }

  /** Does `work` on a channel other than the agent's, unless the guest faults, dies or misses the deadline. */
  async guard<T>(what: string, work: () => Promise<T>, seconds?: number): Promise<T> {
    const inOrder = async (): Promise<T> => {
      await this.stored()
      if (this.#fatal) throw await this.#fatal
      return work()
    }
    this.#fence = { passed: false }
    try {
      return await this.#watched(what, this.#unstored ? inOrder : work, seconds)
    } finally {
      this.#fence = { passed: false }
    }
  }

  async #watched<T>(what: string, work: () => Promise<T>, seconds = this.options.timeout): Promise<T> {
    if (this.#closed)
      throw new ScenarioError({ kind: 'error', message: `${what}: the guest has been closed` })
    if (this.#disconnected || this.#fatal) await this.#raiseTrouble(what)
    let wake!: (trouble: typeof TROUBLE) => void
    const trouble = new Promise<typeof TROUBLE>((resolve) => this.#wakers.add((wake = resolve)))
    try {
      const outcome = await within(seconds * 1000, Promise.race([work(), trouble]))
      if (outcome === TIMED_OUT) throw await (this.#fatal ??= this.#timedOut(what, seconds))
      return outcome === TROUBLE ? await this.#raiseTrouble(what) : outcome
    } catch (error) {
      // A dying guest breaks the work before it is seen to be dead.
      if (this.#disconnected && !(error instanceof ScenarioError)) await this.#raiseTrouble(what)
      throw error
    } finally {
      this.#wakers.delete(wake)
    }
  }

  /** Sends a frame that the agent answers after a fence, and gives the status in its answer. */
  async fenced(what: string, type: FrameType, data?: Buffer, seconds?: number): Promise<number> {
    const [fence, unstored] = [this.#fence, this.#unstored]
    const answer = await this.#watched(what, () => this.agent.request(type, data), seconds)
    if (this.#unstored === unstored) this.#unstored = undefined
    // A task in the background, or another CPU, can be half-way through a report.
    if (await this.#awaitReport()) await this.#watched(what, () => this.agent.request('fence'))
    if (this.watchesConsole) await this.#watched(what, () => this.machine.qemu.serial.fetch(), seconds)
    fence.passed = true
    this.witnesses.log.noteTaint(answer.readInt32LE(4))
    if (!this.#released) this.witnesses.readConsole(this.watchesConsole)
    await this.verify()
    return answer.readInt32LE()
  }

  /** Once this returns, the log and the console hold all that the kernel has printed. */
  async sync(): Promise<void> {
    await this.fenced('reading the kernel log', 'fence').catch((error) => {
      if (!(error instanceof PanickedError)) throw error
    })
  }

  /** Puts a `% ...` line into the log, after all that earlier actions printed. */
  async announce(action: string): Promise<void> {
    if (!this.#fence.passed) await this.sync()
    this.witnesses.log.add(action.split('\n').map((line) => ({ text: `% ${line}`, action: true })))
    this.actions++
    this.#fence = { passed: false }
  }

  /** Throws if anything has happened that no scenario can pass with. */
  async verify(): Promise<void> {
    if (!this.#fatal && this.#unexpectedFault()) await this.#awaitReport()
    if (this.#disconnected && !this.#closed) await (this.#gone ??= this.#collectLastWords())
    const { log, failure } = this.witnesses
    const fault = this.#fatal ? undefined : this.#unexpectedFault()
    if (fault) this.#fatal = this.#describe(fault, log).then((found) => new ScenarioError(found))
    else if (failure) this.fail(new ScenarioError(failure))
    else if (this.gone && !log.faults.some(({ kind }) => kind === 'panic')) this.fail(this.#vanished())
    if (this.#fatal) throw await this.#fatal
  }

  /** Takes what the guest is doing for a hang, which then ends the command that is running. */
  async giveUp(what: string, seconds: number): Promise<void> {
    await (this.#fatal ??= this.#timedOut(what, seconds))
    this.#wake()
  }

  /** Ends whatever is waiting for the guest, and all that comes after, with this error. */
  fail(error: KmodrigError): void {
    this.#fatal ??= Promise.resolve(error)
    this.#wake()
  }

  async stop(): Promise<void> {
    this.#close()
    if (!this.#released) await this.machine.qemu.stop()
  }

  /** Like `stop`, but a guest that is in good order leaves its QEMU to another scenario, and its console is lost. */
  async release(): Promise<void> {
    const { wire, recycle } = this.machine
    if (!recycle) return this.stop()
    // A fault leaves the agent running, and a rewind undoes whatever it has damaged.
    const faulted = this.#fatal && this.#unexpectedFault() && !this.#hung
    const sound = (): boolean => (!this.#fatal || Boolean(faulted)) && !this.#disconnected && !this.#closed
    // Bytes that were still on their way would reach the next scenario's guest.
    for (let tries = 0; sound() && !wire.drained && tries < DRAIN_TRIES; tries++)
      await within(DRAIN_MS, this.agent.request('fence'))
    if (!sound() || !wire.drained) return this.stop()
    this.#released = true
    this.#close()
    recycle()
    this.#wake()
  }

  #close(): void {
    this.#closed = true
    clearInterval(this.#watch)
  }

  #receive(type: FrameType, data: Buffer, id: number): void {
    if (type === 'kmsg') this.witnesses.addKmsg(data)
    if (type === 'kmsg' && tellsOfResume(data)) this.machine.wire.resend()
    if (type === 'output') this.witnesses.addOutput(data)
    if (type === 'loaded') {
      const load = parseLoad(data.toString())
      this.symbols.loads.push(load)
      this.onLoad(load.module)
    }
    if (type === 'error') this.fail(setUpFailed(data.toString()))
    if (type === 'wanted') {
      this.asked = true
      this.provide(data.toString()).then(
        () => this.agent.send('provided', undefined, id),
        (error) =>
          this.fail(
            new EnvironmentError(`cannot give the kernel the module ${data}: ${errorMessage(error)}`),
          ),
      )
    }
    if (this.witnesses.failure) this.#wake()
  }

  #wake(): void {
    for (const wake of this.#wakers) wake(TROUBLE)
  }

  // An oops kills the task that would have thawed the agent, so there is no use in waiting for the deadline.
  #watchSuspend(): void {
    const { log, console } = this.witnesses
    this.witnesses.readConsole()
    const { unexpected } = tallyFaults(console.faults, this.options.faults)
    if (!unexpected.some(({ kind, complete }) => complete && killsItsTask(kind)))
      return void this.#endStuckSuspend()
    this.#hung = true
    log.completeFrom(console)
    const described = this.#describe(unexpected[0]!, console)
    this.#fatal = this.machine.qemu.stop().then(async () => new ScenarioError(await described))
    this.#wake()
  }

  async #endStuckSuspend(): Promise<void> {
    if (this.suspendPatience === Infinity) return
    const looks = await (this.#idleLooks ??= new IdleLooks(this.machine)).take()
    if (looks * WATCH_MS >= this.suspendPatience * 1000 && this.usable)
      await this.giveUp('`suspend`', this.suspendPatience)
  }

  async #describe(fault: Fault, journal: Journal): Promise<Failure> {
    return withStory(await describeFault(fault, journal, this.symbols), this.witnesses, this.options.hooks)
  }

  #unexpectedFault(): Fault | undefined {
    return tallyFaults(this.witnesses.log.faults, this.options.faults).unexpected[0]
  }

  /** Waits for the end of a report that has only begun, and tells whether there was one. */
  async #awaitReport(): Promise<boolean> {
    const { log } = this.witnesses
    const last = log.faults.at(-1)
    if (!last || last.complete || last.start === this.#awaitedReport) return false
    const over = (): boolean =>
      this.#disconnected || log.faults.findLast(({ start }) => start <= last.start)!.complete
    await waitUntil(over, REPORT_MS)
    this.#awaitedReport = last.start
    return true
  }

  async #raiseTrouble(what: string): Promise<never> {
    await this.verify()
    const reason = this.#closed ? 'the guest has been closed' : 'the kernel has panicked'
    throw new (this.#closed ? ScenarioError : PanickedError)({ kind: 'error', message: `${what}: ${reason}` })
  }

  async #collectLastWords(): Promise<void> {
    await within(WATCH_MS, this.machine.qemu.exited)
    this.witnesses.readConsole(true)
    this.witnesses.log.completeFrom(this.witnesses.console)
  }

  #vanished(): KmodrigError {
    const { qemu } = this.machine
    if (qemu.crashed) return qemu.error('QEMU exited in the middle of the scenario')
    const message = qemu.running
      ? 'the SSH connection to the guest was lost; did a command kill dropbear or the agent?'
      : 'the guest reset or powered off with no panic (a triple fault, reboot or poweroff)'
    return new ScenarioError({ kind: 'error', message })
  }

  async #timedOut(what: string, seconds: number): Promise<KmodrigError> {
    this.#hung = true
    const { log, console } = this.witnesses
    await within(REPORT_MS, this.machine.qemu.serial.fetch())
    this.witnesses.readConsole()
    const { report, frames, responsive } = await examineHang(this.machine, this.symbols)
    if (!responsive) log.completeFrom(console)
    const message = `${what} did not finish within ${seconds} s${responsive ? '' : ', and the guest no longer answers'}`
    // An oops under a lock stops the guest before the agent can tell of it.
    const cause = tallyFaults(log.faults, this.options.faults).unexpected.find(
      ({ kind }) => !isSymptomOfHang(kind),
    )
    if (cause) {
      const failure = await this.#describe(cause, log)
      return new ScenarioError({ ...failure, detail: `${failure.detail}\n\nAfter that, ${message}.` })
    }
    const faults = log.faults.map(({ kind, title }) => `The kernel reported a fault (${kind}): ${title}`)
    return new ScenarioError({
      kind: 'timeout',
      message,
      detail: withUserPaths([...faults, ...report].join('\n'), this.symbols),
      frames,
    })
  }
}
