/** One call that the function_graph tracer saw. */
export interface GraphCall {
  function: string
  /** Absent for the kernel's own functions. */
  module?: string
  pid: number
  /** Absent where it has not returned yet. */
  microseconds?: number
  /** Under the option funcgraph-retval: a negative errno, or else the whole register. */
  returned?: bigint
  calls: GraphCall[]
}

// CPU, task, duration (with a mark where it was long), and the call.
const ROW = /(\d+)\) +.*?-(\d+) *\|(?:.*?([\d.]+) +us)?[^|]*\| {2}( *)(\S.*)$/
const ENTER = /^([\w.$]+)(?: \[([\w-]+)\])?\(.*?\)(;| \{)/
const RETURNED = /(?:= |ret=)(-?\d+|0x[0-9a-f]+) \*\/$/

/** Reads function_graph's text, printed with the option funcgraph-proc, into the outermost calls. */
export function parseGraph(text: string): GraphCall[] {
  const outermost: GraphCall[] = []
  const open = new Map<string, { call: GraphCall; depth: number }[]>()
  for (const line of text.split('\n')) {
    const [, cpu, pid, duration, indent = '', body = ''] = ROW.exec(line) ?? []
    const [, name, module, ending] = ENTER.exec(body) ?? []
    if (!name && !body.startsWith('}')) continue

    // Each CPU has an idle task with pid 0.
    const task = pid === '0' ? `idle ${cpu}` : pid!
    const stack = open.get(task) ?? []
    open.set(task, stack)
    // Tracing can be switched on and off in the middle of a call, so the depth decides and not the braces.
    let call: GraphCall | undefined
    while ((stack.at(-1)?.depth ?? -1) >= indent.length) {
      const left = stack.pop()!
      if (left.depth === indent.length) call = left.call
    }
    if (name) {
      call = { function: name, ...(module && { module }), pid: Number(pid), calls: [] }
      const siblings = stack.at(-1)?.call.calls ?? outermost
      siblings.push(call)
      if (ending !== ';') stack.push({ call, depth: indent.length })
    }
    const returned = RETURNED.exec(body)?.[1]
    if (call && duration) call.microseconds = Number(duration)
    if (call && returned) call.returned = BigInt(returned)
  }
  return outermost
}
