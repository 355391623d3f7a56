import { StringDecoder } from 'node:string_decoder'
import { parseConsole } from '../../log/console.js'
import { KmsgParser, recordLines } from '../../log/kmsg.js'
import type { LogRecord } from '../../log/types.js'
import type { Machine } from '../../vm/machine.js'
import { CONSOLE_LIMIT } from '../../vm/serial.js'
import type { Failure } from './failure.js'
import { isMark, Journal, type JournalOptions } from './journal.js'

const MIB = 2 ** 20

export const limits = { logLines: 1_000_000, logBytes: 128 * MIB, outputBytes: 64 * MIB }

export function overLimit(what: string, bytes: number): Failure {
  return { kind: 'limit', message: `${what} passed the limit of ${bytes / MIB} MiB` }
}

/** Collects what a guest says: its log, its console and its shell's output. Each within a limit. */
export class Witnesses {
  readonly log: Journal
  readonly console: Journal
  readonly records: LogRecord[] = []
  /** Set once the account is no longer whole. */
  failure: Failure | undefined
  #parser = new KmsgParser()
  #nextSeq: number | undefined
  #logBytes = 0
  #consoleRead: number
  #output: string[] = []
  #outputBytes = 0
  #decoder = new StringDecoder()

  constructor(
    private readonly machine: Machine,
    options: JournalOptions,
  ) {
    this.log = new Journal(options)
    this.console = new Journal(options)
    this.#consoleRead = machine.consoleStart
  }

  addKmsg(data: Buffer): void {
    if (this.failure) return
    for (const record of this.#parser.push(data)) {
      const lost = record.seq - (this.#nextSeq ?? record.seq)
      if (lost > 0) this.failure ??= recordsLost(lost)
      this.#nextSeq = record.seq + 1
      if (!isMark(record)) this.records.push(record)
      this.log.add(recordLines(record))
    }
    this.#logBytes += data.length
    if (this.#logBytes > limits.logBytes) this.failure ??= overLimit('the kernel log', limits.logBytes)
    if (this.log.lines.length > limits.logLines) {
      this.failure ??= { kind: 'limit', message: 'the kernel log passed the limit of 1,000,000 lines' }
    }
  }

  addOutput(data: Buffer): void {
    if (this.failure) return
    this.#outputBytes += data.length
    this.#output.push(this.#decoder.write(data))
    if (this.#outputBytes > limits.outputBytes)
      this.failure = overLimit("a command's output", limits.outputBytes)
  }

  /** The lines that the hooks have logged with this first word, less that word. */
  notes(word: string): string[] {
    const [logged, printed] = [this.log, this.console].map(({ notes }) =>
      notes.flatMap((note) => (note.startsWith(`${word} `) ? note.slice(word.length + 1) : [])),
    )
    return logged!.length >= printed!.length ? logged! : printed!
  }

  /** It grows with what the shell prints. */
  get outputSize(): number {
    return this.#outputBytes
  }

  /** What the shell has printed since the last call. */
  takeOutput(): string {
    return this.#output.splice(0).join('') + this.#decoder.end()
  }

  /** Starts counting output towards the limit anew. */
  startCommand(): void {
    this.#outputBytes = 0
  }

  /** Takes in the console's whole lines; after a fence, an unfinished one too. */
  readConsole(fenced = false): void {
    const { serial } = this.machine.qemu
    if (serial.overflowed) this.failure ??= overLimit('the console', CONSOLE_LIMIT)
    const data = serial.read(this.#consoleRead)
    const whole = data.lastIndexOf('\n') + 1
    // The kernel always ends its own lines, so one that starts with a level is still being printed.
    const end = fenced && data[whole] !== '<'.charCodeAt(0) ? data.length : whole
    if (end === 0) return
    this.#consoleRead += end
    this.console.add(parseConsole(data.toString('utf8', 0, end) + (end > whole ? '\n' : '')))
  }
}

function recordsLost(count: number): Failure {
  return {
    kind: 'lost',
    message: `${count} log records were lost: the kernel overwrote them before they could be read`,
    detail: 'Print less at once, or enlarge the ring buffer with the boot argument log_buf_len=64M.',
  }
}
