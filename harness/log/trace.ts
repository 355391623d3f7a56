/** One line of the trace buffer. */
export interface TraceEntry {
  /** The task's name, or `<...>` where the kernel no longer knows it. */
  task: string
  pid: number
  cpu: number
  /** In seconds, unless the trace clock is a counter. */
  time: number
  /** The event, the function that was called, or the one that called trace_printk. Empty for a stack on its own. */
  name: string
  /** What follows the name: an event's fields, or the message. */
  text: string
  /** Under the function tracer, the function that made the call. */
  caller?: string
  /** The functions of the stack that was recorded with it, innermost first. */
  stack?: string[]
}

// A task's name is padded to 16 columns, and may hold anything.
const ENTRY = /^(.{16})-(\d+) +(?:\([ \d-]+\) )?\[(\d+)\] (?:\S{4,6} )? *(\d+(?:\.\d+)?): (.*)$/s
const SYMBOL = String.raw`([\w.$]+)(?:\+0x\w+/0x\w+)?(?: \[[\w-]+\])?(?: <\w+>)?`
const CALL = new RegExp(`^${SYMBOL}(?: <-${SYMBOL})?$`)
const NAMED = new RegExp(`^${SYMBOL}: ?(.*)$`, 's')
const FRAME = new RegExp(`^ => +${SYMBOL}$`)
const STACK = /^<(?:user )?stack trace>$/

/** Reads the text of `trace` or `trace_pipe`, under any tracer but function_graph. */
export function parseTrace(text: string): TraceEntry[] {
  const entries: TraceEntry[] = []
  const latest = new Map<string, TraceEntry>()
  let stack: string[] | undefined
  for (const line of text.replace(/\n$/, '').split('\n')) {
    const [, task, pid, cpu, time, body] = ENTRY.exec(line) ?? []
    const last = entries.at(-1)
    if (body === undefined) {
      if (stack && line.startsWith(' => ')) stack.push(FRAME.exec(line)?.[1] ?? line.slice(4).trim())
      else if (last && !stack && !line.startsWith('#')) last.text += `\n${line}`
      continue
    }
    const context = { task: task!.trimStart(), pid: Number(pid), cpu: Number(cpu), time: Number(time) }
    stack = STACK.test(body) ? [] : undefined
    // A stack is an entry of its own to the kernel, and other CPUs' entries can come before it.
    const owner = latest.get(`${cpu} ${pid}`)
    if (stack && owner && !owner.stack) {
      owner.stack = stack
      continue
    }
    const entry = { ...context, ...(stack ? { name: '', text: body, stack } : parseBody(body)) }
    entries.push(entry)
    latest.set(`${cpu} ${pid}`, entry)
  }
  return entries
}

/** How many entries the text of a CPU's `stats` file says were overwritten or dropped. */
export function lostEntries(stats: string): number {
  const counts = stats.matchAll(/^(?:overrun|commit overrun|dropped events): (\d+)$/gm)
  return [...counts].reduce((sum, [, count]) => sum + Number(count), 0)
}

function parseBody(body: string): Pick<TraceEntry, 'name' | 'text' | 'caller'> {
  const [, called, caller] = CALL.exec(body) ?? []
  if (called) return { name: called, text: '', ...(caller && { caller }) }
  // System calls read "sys_read(fd: 3, ...)" and "sys_read -> 0x1".
  const [, name = '', text = body] = NAMED.exec(body) ?? /^(\w+) ?(\(.*|-> .*)$/s.exec(body) ?? []
  return { name, text }
}
