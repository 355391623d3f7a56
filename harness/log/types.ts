/** One record of /dev/kmsg. */
export interface LogRecord {
  seq: number
  /** 0 (emerg) to 7 (debug). */
  level: number
  /** 0 for the kernel; anything else was written from user space. */
  facility: number
  /** Seconds since boot. */
  time: number
  /** As a person reads it: unescaped, and possibly holding newlines. */
  text: string
  /** The dictionary, such as SUBSYSTEM and DEVICE, where the record has one. */
  fields?: Record<string, string>
}

/** One line of the log, of the console or of a command's output. */
export interface Line {
  text: string
  level?: number
  facility?: number
  time?: number
  /** Set on the `% ...` lines by which the harness notes what it did; `text` includes the `% `. */
  action?: boolean
}

export const faultKinds = [
  'oops',
  'panic',
  'bug',
  'warning',
  'slab',
  'kasan',
  'kfence',
  'ubsan',
  'lockdep',
  'atomic-sleep',
  'hung-task',
  'lockup',
  'rcu-stall',
] as const

export type FaultKind = (typeof faultKinds)[number]

/** A report by the kernel that something is wrong. */
export interface Fault {
  kind: FaultKind
  /** The line that says what happened. */
  title: string
  /** The report is `lines.slice(start, end)` of the lines that were searched. */
  start: number
  end: number
  /** False where the lines ran out before the report's known last line. */
  complete: boolean
  /** Set on a module's own message, which counts only towards a fault that the scenario expects. */
  own?: boolean
}

/** A code address in a report: `symbol+offset/size [module]`, or a bare `address` where the kernel had no name. */
export interface RawFrame {
  symbol?: string
  offset?: number
  size?: number
  module?: string
  address?: bigint
  /** True for a return address, false for the faulting instruction itself. */
  returns: boolean
  /** The heading of the stack that it is part of, where that is not the main one: "Allocated by task 80". */
  stack?: string
}
