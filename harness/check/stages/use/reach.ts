import { shellFunction } from '../../../audit/shell-function.js'
import type { Guest } from '../../../guest/guest.js'
import { elfOf } from '../../../inspect/relocations.js'
import type { Handlers } from '../../../inspect/tables.js'
import type { BuiltModule } from '../../../kbuild/types.js'
import { readConfig } from '../../../kernel/config.js'
import type { Kernel } from '../../../kernel/kernel.js'
import type { Subtest } from '../../../scenario/result.js'
import { untested } from '../../results.js'

// Each probe costs the emulator some tens of milliseconds to plant.
const MOST_FUNCTIONS = { usual: 150, exhaustive: 2000 }
// What the compiler adds, and pieces of functions.
const NOT_THEIRS =
  /^(_sub_|__pfx_|__cfi_|\$|\.L|__traceiter_|__probestub_|trace_|perf_trace_|__bpf_trace_|asan\.)|\.cold\b/

/** For modules that are not instrumented: counts the calls of their functions with a kprobe on each, which any kernel of a distribution allows. */
export class Reach {
  /** Why not all are counted. */
  #excuse: string | undefined
  #functions: string[] = []
  #counted = new Set<number>()
  #ran = new Set<number>()

  constructor(modules: BuiltModule[], { tabled, loose }: Handlers, kernel: Kernel, exhaustive?: boolean) {
    const all = modules.flatMap(functionsOf)
    const most = MOST_FUNCTIONS[exhaustive ? 'exhaustive' : 'usual']
    if (all.length > 0 && !readConfig(kernel).has('CONFIG_KPROBE_EVENTS')) {
      this.#excuse = `it needs CONFIG_KPROBE_EVENTS, which ${kernel.release} lacks`
    } else if (all.length > most) {
      const handlers = [...new Set([...tabled, ...loose])]
      this.#functions = handlers
        .flatMap((name) => all.filter((each) => each.endsWith(`:${name}`)))
        .slice(0, most / 3)
      const more = exhaustive ? '' : '; --exhaustive counts more'
      this.#excuse = `there are ${all.length}, so only ${this.#functions.length} handlers were watched${more}`
    } else this.#functions = all
  }

  subtests(): Subtest[] {
    const names = (ran: boolean): string => {
      const chosen = [...this.#counted].filter((index) => this.#ran.has(index) === ran)
      return [...new Set(chosen.map((index) => this.#functions[index]!.replace(/^.*:|\..*/g, '')))]
        .sort()
        .join(', ')
    }
    return [
      ...(names(true)
        ? [{ title: 'functions that ran', outcome: 'pass' as const, message: names(true) }]
        : []),
      ...(names(false) ? [untested('functions that never ran', names(false))] : []),
      ...(this.#excuse ? [untested('which functions ran', this.#excuse)] : []),
    ]
  }

  /** Before the modules are loaded. A function that has been seen to run needs no probe again. */
  async watch(vm: Guest): Promise<void> {
    const wanted = this.#functions.flatMap((name, index) => (this.#ran.has(index) ? [] : `f${index}=${name}`))
    if (wanted.length > 0) await shellFunction(vm, 'count_calls', ...wanted)
  }

  async read(vm: Guest): Promise<void> {
    if (this.#functions.length === 0) return
    for (const [, index, hits] of (await vm.readFile('/sys/kernel/tracing/kprobe_profile')).matchAll(
      /^ *f(\d+) +(\d+)/gm,
    )) {
      this.#counted.add(Number(index))
      if (hits !== '0') this.#ran.add(Number(index))
    }
  }
}

// Init and exit code has run if the module loads and unloads.
function functionsOf(module: BuiltModule): string[] {
  const names = elfOf(module)
    .symbols.filter(
      ({ name, section, size }) => section?.name.startsWith('.text') && size > 0 && !NOT_THEIRS.test(name),
    )
    .filter(({ name }) => !/^(init|cleanup)_module$/.test(name))
    .map(({ name }) => name)
  // The kernel cannot tell apart two of one name.
  return names
    .filter((name) => names.indexOf(name) === names.lastIndexOf(name))
    .map((name) => `${module.name}:${name}`)
}
