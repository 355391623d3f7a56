import fs from 'node:fs'
import { findFaults } from '../../log/faults.js'
import { KtapParser } from '../../log/ktap.js'
import { isNoise } from '../../log/noise.js'
import { findFormats, hasFormatFor, isOwnMessage, type Format } from '../../log/own-messages.js'
import { isFound, withPatternLimit } from '../../log/slow-patterns.js'
import { isSuspendChatter, isSuspendMark, SUSPEND_BEGINS } from '../../log/suspend.js'
import { unexplainedTaints } from '../../log/taint.js'
import type { Fault, FaultKind, Line } from '../../log/types.js'

export interface JournalOptions {
  ignore: RegExp[]
  /** The kinds that the scenario expects. */
  faults: FaultKind[]
  modules: { path: string }[]
}

// More than any report has before the line that it is known by.
const LOOKBACK = 64
const HOOKS = 'kmodrig_hooks: '

/** The lines of one witness, the log or the console, and the fault reports among them. */
export class Journal {
  readonly lines: Line[] = []
  /** What images/hooks has logged for the harness. It is not among the lines. */
  readonly notes: string[] = []
  readonly ktap = new KtapParser()
  #ktapLines = new Set<Line>()
  /** What the kernel has said of a suspend that the command `suspend` began. */
  #chatter = new Set<Line>()
  #suspending = false
  #faults: Fault[] = []
  /** Those that only the kernel's taint tells of. */
  #unread: Fault[] = []
  #searched = 0
  #searchFrom = 0
  #formats: Format[] | undefined

  constructor(private readonly options: JournalOptions) {}

  get faults(): Fault[] {
    if (this.#searched < this.lines.length) this.#search()
    return this.#unread.length > 0 ? [...this.#faults, ...this.#unread] : this.#faults
  }

  /** Takes the taint as a second witness. All that the last command logged then stands for the report. */
  noteTaint(mask: number): void {
    for (const fault of unexplainedTaints(
      mask,
      this.faults.filter(({ own }) => !own),
    )) {
      const start = this.lines.findLastIndex(({ action }) => action) + 1
      this.#unread.push({ ...fault, start, end: this.lines.length, complete: true })
    }
  }

  add(lines: Line[]): void {
    for (const line of lines) {
      if (line.text.startsWith(HOOKS)) this.notes.push(line.text.slice(HOOKS.length))
      if (isSuspendMark(line)) this.#suspending = line.text === SUSPEND_BEGINS
      if (isMark(line) || line.text.startsWith(HOOKS)) continue
      if (this.#suspending && isSuspendChatter(line) && !hasFormatFor(line, this.#ownFormats()))
        this.#chatter.add(line)
      this.lines.push(line)
      if (this.ktap.push(line)) this.#ktapLines.add(line)
    }
  }

  /** What a scenario is compared with: the lines from an index on, less noise, ignored lines, reports and KTAP. */
  visible(from: number): Line[] {
    const reported = new Uint8Array(this.lines.length - from)
    for (const { start, end } of this.faults)
      reported.fill(1, Math.max(0, start - from), Math.max(0, end - from))
    const dropped = (line: Line): boolean =>
      isNoise(line) ||
      this.#ktapLines.has(line) ||
      this.#chatter.has(line) ||
      this.options.ignore.some((pattern) => isFound(pattern, line.text))
    return withPatternLimit(() =>
      this.lines.slice(from).filter((line, index) => line.action || !(reported[index] || dropped(line))),
    )
  }

  /** Adds the console's lines that never came through /dev/kmsg, because the kernel stopped first. */
  completeFrom(console: Journal): void {
    const printed = console.lines.filter((line) => line.level !== undefined)
    let next = 0
    for (const { text, time = 0 } of this.lines) {
      while ((printed[next]?.time ?? Infinity) < time) next++
      if (printed[next]?.text.trimEnd() === text.trimEnd()) next++
    }
    this.add(printed.slice(next))
  }

  // Only the tail is searched again, from a point that lies in no report.
  #search(): void {
    const from = this.#searchFrom
    const found = findFaults(this.lines.slice(from)).map((fault) => ({
      ...fault,
      start: fault.start + from,
      end: fault.end + from,
    }))
    this.#faults = [
      ...this.#faults.filter((fault) => fault.start < from),
      ...found.flatMap((fault) => this.#sift(fault)),
    ]
    this.#searched = this.lines.length
    const tail = Math.max(from, this.#searched - LOOKBACK)
    this.#searchFrom = Math.min(tail, found.find((fault) => fault.end >= tail)?.start ?? tail)
  }

  #ownFormats(): Format[] {
    return (this.#formats ??= this.options.modules.flatMap(({ path }) => findFormats(fs.readFileSync(path))))
  }

  #sift(fault: Fault): Fault[] {
    if (!isOwnMessage(fault, this.lines, () => this.#ownFormats())) return [fault]
    return this.options.faults.includes(fault.kind) ? [{ ...fault, own: true, complete: true }] : []
  }
}

/** Whether the agent wrote this to end a command, as images/agent/kmsg.c does, or around a suspend. */
export function isMark(line: Line): boolean {
  return (line.facility === 15 && line.text === 'kmodrig: fence') || isSuspendMark(line)
}
