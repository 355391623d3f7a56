import { userFrame } from '../host/call-site.js'
import { UsageError } from '../host/errors.js'
import { waitUntil } from '../host/wait.js'
import { parseConsole } from '../log/console.js'
import { parseExpectedLog, type Expected } from '../log/expected.js'
import { isFound, withPatternLimit } from '../log/slow-patterns.js'
import { withoutUnlisted } from '../log/stragglers.js'
import type { Line, LogRecord } from '../log/types.js'
import { awaitLines, mismatch } from './compare.js'
import { ScenarioError, type Failure } from './link/failure.js'
import { describeFault } from './link/faults.js'
import type { Journal } from './link/journal.js'
import type { Session } from './link/session.js'
import type { CommandOptions } from './shell.js'

/** Reads one witness from a position that `expect`, `take` and `skip` move on. */
class Reader {
  #position: number
  #expectedAt: number | undefined

  constructor(
    protected readonly session: Session,
    private readonly stream: 'log' | 'console',
  ) {
    this.#position = this.journal.lines.length
  }

  protected get journal(): Journal {
    return this.session.witnesses[this.stream]
  }

  /** The lines since the last `expect`, `take` or `skip`, without noise, ignored lines and fault reports. */
  async lines(): Promise<Line[]> {
    await this.session.sync()
    return this.journal.visible(this.#position)
  }

  /** The text of those lines, without the `% ...` ones; moves past them. */
  async take(): Promise<string[]> {
    await this.session.sync()
    return this.#advance().flatMap((line) => (line.action ? [] : line.text))
  }

  /** Moves past all that has been printed so far. */
  async skip(): Promise<void> {
    await this.take()
  }

  /** Asserts that those lines are exactly these, in transcript notation; waits for any still to come. */
  async expect(block: string): Promise<void> {
    const site = userFrame()
    const expected = parseExpectedLog(block, this.stream, site?.line)
    await this.session.sync()
    const actual = (): Line[] => withoutUnlisted(expected, this.journal.visible(this.#position))
    await awaitLines(this.session, [{ stream: this.stream, expected, actual, file: site?.file }])
    const failure = await this.#compare(expected)
    if (failure) throw new ScenarioError({ ...failure, file: site?.file, line: failure.line ?? site?.line })
    // A block that ends in `...` does not care what comes later.
    this.#expectedAt = expected.at(-1)?.any ? undefined : this.session.actions
  }

  /** Waits for a line that holds this text or matches this pattern, and gives it. Does not move on. */
  async waitFor(pattern: string | RegExp, options: CommandOptions = {}): Promise<Line> {
    const { timeout: seconds = this.session.options.timeout } = options
    if (pattern === '') throw new UsageError('waitFor needs some text to wait for')
    const fits = ({ text, action }: Line): boolean =>
      !action && (typeof pattern === 'string' ? text.includes(pattern) : isFound(pattern, text))
    const find = (lines: Line[]): Line | undefined => withPatternLimit(() => lines.find(fits))
    const line = await waitUntil(() => this.lines().then(find), seconds * 1000)
    if (line) return line
    const seen = this.journal.visible(this.#position).slice(-20)
    throw new ScenarioError({
      kind: 'timeout',
      message: `no line of the ${this.stream} matched ${pattern} within ${seconds} s`,
      detail: seen.map(({ text }) => text).join('\n') || undefined,
    })
  }

  /** @internal Where `expect` was the scenario's last step, a line after it is one too many. */
  async checkEnd(): Promise<void> {
    if (this.#expectedAt !== this.session.actions) return
    const failure = await this.#compare([])
    if (failure)
      throw new ScenarioError({ ...failure, message: 'more was printed after the last expected line' })
  }

  #compare(expected: Expected[]): Promise<Failure | undefined> {
    return mismatch(
      { stream: this.stream, expected },
      withoutUnlisted(expected, this.#advance()),
      this.session.options.timeout,
    )
  }

  #advance(): Line[] {
    const lines = this.journal.visible(this.#position)
    this.#position = this.journal.lines.length
    this.#expectedAt = undefined
    return lines
  }
}

/** The kernel log, from /dev/kmsg, with a `% ...` line for each thing that the scenario did. */
export class KernelLog extends Reader {
  #firstRecord: number

  constructor(session: Session) {
    super(session, 'log')
    this.#firstRecord = session.witnesses.records.length
  }

  /** Every record since the scenario started, with nothing left out. */
  async records(): Promise<LogRecord[]> {
    await this.session.sync()
    return this.session.witnesses.records.slice(this.#firstRecord)
  }

  /** The faults so far, each with the kernel's report and the module's frames. */
  async faults(): Promise<Failure[]> {
    await this.session.sync()
    return Promise.all(
      this.journal.faults.map((fault) => describeFault(fault, this.journal, this.session.symbols)),
    )
  }
}

/** The serial console: what the console loglevel let through. */
export class SerialConsole extends Reader {
  constructor(session: Session) {
    super(session, 'console')
  }

  /** What the boot printed. */
  get boot(): Line[] {
    return parseConsole(this.session.machine.bootConsole)
  }
}
