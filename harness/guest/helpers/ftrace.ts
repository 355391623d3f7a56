import { errorCode, UsageError } from '../../host/errors.js'
import { parseGraph, type GraphCall } from '../../log/trace-graph.js'
import { lostEntries, parseTrace, type TraceEntry } from '../../log/trace.js'
import { ScenarioError } from '../link/failure.js'
import { O } from '../files.js'
import { kernelName } from '../modules.js'
import { limits, overLimit } from '../link/witnesses.js'
import type { Verbs } from '../verbs.js'

const ROOT = '/sys/kernel/tracing'
const GRAPH = 'function_graph'
const PIPE_READ = 8192

/** The kernel's tracer, through tracefs. */
export class Ftrace {
  /** @internal */
  constructor(
    private readonly vm: Pick<
      Verbs,
      'echo' | 'exists' | 'listDirectory' | 'modules' | 'open' | 'readFile' | 'writeFile'
    >,
  ) {}

  async tracers(): Promise<string[]> {
    return (await this.#read('available_tracers')).split(' ')
  }

  /** Chooses `function`, `function_graph`, `nop` or another. A change of tracer empties the buffer. */
  async setTracer(name: string): Promise<void> {
    const known = await this.tracers()
    if (!known.includes(name))
      throw new UsageError(`this kernel has no tracer "${name}"; it has ${known.join(', ')}`)
    await this.#write('current_tracer', name)
  }

  /** Traces only these functions; `*` is a wildcard. With none, all are traced again. */
  async setFilter(...functions: string[]): Promise<void> {
    await this.#write('set_ftrace_filter', functions.join(' ')).catch((error) => {
      throw errorCode(error) === 'EINVAL'
        ? refusal(error, 'A name fits no function that can be traced. Is it inlined, or not loaded?')
        : error
    })
  }

  /** Traces only a module's functions. The module need not be loaded yet. */
  async filterModule(name: string): Promise<void> {
    const module = kernelName(name)
    // The kernel takes any name, in case such a module comes later, and the trace would just stay empty.
    if (
      !this.vm.modules.some((own) => own.name === module) &&
      !(await this.vm.exists(`/sys/module/${module}`))
    )
      throw new UsageError(`"${name}" is neither loaded nor among this scenario's modules`)
    await this.setFilter(`:mod:${module}`)
  }

  /** The functions that the filter lets through; none where there is no filter. */
  async filter(): Promise<string[]> {
    const lines = (await this.#read('set_ftrace_filter')).split('\n')
    return lines.filter((line) => /^[^#]/.test(line)).map((line) => line.replace(/ \[[\w-]+\]$/, ''))
  }

  /** Records `system:event`, or all of `system`; with a filter such as `size > 100`, only where that holds. */
  async enableEvent(event: string, filter?: string): Promise<void> {
    const directory = await this.#eventDirectory(event)
    if (filter !== undefined) {
      await this.#write(`${directory}/filter`, filter).catch(async (error) => {
        throw errorCode(error) === 'EINVAL' ? refusal(error, await this.#read(`${directory}/filter`)) : error
      })
    }
    await this.#write(`${directory}/enable`, 1)
  }

  async disableEvent(event: string): Promise<void> {
    await this.#write(`${await this.#eventDirectory(event)}/enable`, 0)
  }

  /** Switches a file of options/, such as `func_stack_trace` or `funcgraph-retval`. */
  async setOption(name: string, on = true): Promise<void> {
    if (!(await this.vm.exists(`${ROOT}/options/${name}`)))
      throw new UsageError(`this kernel has no trace option "${name}"; see ${ROOT}/options`)
    await this.#write(`options/${name}`, Number(on))
  }

  start(): Promise<void> {
    return this.#write('tracing_on', 1)
  }

  stop(): Promise<void> {
    return this.#write('tracing_on', 0)
  }

  clear(): Promise<void> {
    return this.#write('trace', '')
  }

  /** The buffer as the kernel prints it, even where it has overflowed. */
  text(): Promise<string> {
    return this.vm.readFile(`${ROOT}/trace`)
  }

  /** The entries in the buffer, which keeps them. */
  read(): Promise<TraceEntry[]> {
    return this.#entries(() => this.text())
  }

  /** Takes the entries out of the buffer through trace_pipe. It does not wait for more. */
  pipe(): Promise<TraceEntry[]> {
    return this.#entries(() => this.#drain())
  }

  /** The calls that function_graph has recorded, each with those that it made. */
  async graph(): Promise<GraphCall[]> {
    const tracer = await this.#read('current_tracer')
    if (tracer !== GRAPH)
      throw new UsageError(`graph() needs the ${GRAPH} tracer, and the tracer is ${tracer}`)
    // This only changes the printing: each line then says whose call it is.
    const before = await this.#read('options/funcgraph-proc')
    await this.vm.writeFile(`${ROOT}/options/funcgraph-proc`, '1')
    const text = await this.text()
    await this.vm.writeFile(`${ROOT}/options/funcgraph-proc`, before)
    return this.#checked(text, parseGraph(text))
  }

  async #entries(readText: () => Promise<string>): Promise<TraceEntry[]> {
    if ((await this.#read('current_tracer')) === GRAPH)
      throw new UsageError(`the ${GRAPH} tracer is read with graph() or text()`)
    const text = await readText()
    return this.#checked(text, parseTrace(text))
  }

  // A trace with a part missing could pass for proof that something did not happen.
  async #checked<T>(text: string, parsed: T[]): Promise<T[]> {
    let lost = 0
    for (const cpu of await this.vm.listDirectory(`${ROOT}/per_cpu`))
      lost += lostEntries(await this.#read(`per_cpu/${cpu}/stats`))
    if (lost > 0) {
      throw new ScenarioError({
        kind: 'lost',
        message: `${lost} trace entries were lost: the buffer overflowed`,
        detail: `Narrow the filter, or raise ${ROOT}/buffer_size_kb.`,
      })
    }
    const first = /^[^#\n].*/m.exec(text)?.[0]
    if (parsed.length > 0 || first === undefined) return parsed
    throw new ScenarioError({
      kind: 'error',
      message:
        'the trace is in a form that cannot be parsed; has an option changed it? text() reads any form',
      detail: first,
    })
  }

  async #drain(): Promise<string> {
    const pipe = await this.vm.open(`${ROOT}/trace_pipe`, O.RDONLY | O.NONBLOCK)
    const chunks: Buffer[] = []
    try {
      for (let size = 0; size <= limits.outputBytes; size += chunks.at(-1)!.length) {
        chunks.push(await pipe.read(PIPE_READ).catch(nothingYet))
        if (chunks.at(-1)!.length === 0) return Buffer.concat(chunks).toString()
      }
      throw new ScenarioError(overLimit('trace_pipe', limits.outputBytes))
    } finally {
      await pipe.close()
    }
  }

  async #eventDirectory(event: string): Promise<string> {
    const directory = `events/${event.replace(':', '/')}`
    if (event !== '' && (await this.vm.exists(`${ROOT}/${directory}/enable`))) return directory
    throw new UsageError(`there is no trace event "${event}"; write system:event, and load its module first`)
  }

  async #read(file: string): Promise<string> {
    return (await this.vm.readFile(`${ROOT}/${file}`)).trimEnd()
  }

  #write(file: string, value: string | number): Promise<void> {
    return this.vm.echo(value, `${ROOT}/${file}`)
  }
}

function nothingYet(error: unknown): Buffer {
  if (errorCode(error) === 'EAGAIN') return Buffer.alloc(0)
  throw error
}

function refusal(error: ScenarioError, detail: string): ScenarioError {
  return Object.assign(new ScenarioError({ ...error.failure, detail }), { code: error.code })
}
