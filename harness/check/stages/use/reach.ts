import fs from 'node:fs'
import type { Guest } from '../../../guest/guest.js'
import { parseElf } from '../../../kbuild/elf.js'
import type { BuiltModule } from '../../../kbuild/types.js'
import { readConfig } from '../../../kernel/config.js'
import type { Kernel } from '../../../kernel/kernel.js'
import { shellFunction } from '../../../audit/shell-function.js'

// Each probe costs the emulator some tens of milliseconds to plant.
const MOST_FUNCTIONS = { usual: 150, exhaustive: 2000 }
// What the compiler adds, and pieces of functions.
const NOT_THEIRS =
  /^(_sub_|__pfx_|__cfi_|\$|\.L|__traceiter_|__probestub_|trace_|perf_trace_|__bpf_trace_|asan\.)|\.cold\b/

/** Counts the calls of the modules' functions with a kprobe on each, which any kernel of a distribution allows. */
export class Reach {
  /** Why nothing is counted. */
  readonly excuse: string | undefined
  #functions: string[]
  #counted = new Set<number>()
  #ran = new Set<number>()

  constructor(modules: BuiltModule[], kernel: Kernel, exhaustive?: boolean) {
    this.#functions = modules.flatMap(functionsOf)
    const { length } = this.#functions
    if (!readConfig(kernel).has('CONFIG_KPROBE_EVENTS'))
      this.excuse = `it needs CONFIG_KPROBE_EVENTS, which ${kernel.release} lacks`
    else if (length > MOST_FUNCTIONS[exhaustive ? 'exhaustive' : 'usual'])
      this.excuse = `there are ${length}${exhaustive ? '' : '; --exhaustive counts them, and --coverage gives lines'}`
  }

  /** The names of those that were watched and never ran. */
  get missed(): string[] {
    const missed = [...this.#counted].filter((index) => !this.#ran.has(index))
    return missed.map((index) => this.#functions[index]!.replace(/^.*:|\..*/g, '')).sort()
  }

  /** Before the modules are loaded. A function that has been seen to run needs no probe again. */
  async watch(vm: Guest): Promise<void> {
    const wanted = this.#functions.flatMap((name, index) => (this.#ran.has(index) ? [] : `f${index}=${name}`))
    if (!this.excuse && wanted.length > 0) await shellFunction(vm, 'count_calls', ...wanted)
  }

  async read(vm: Guest): Promise<void> {
    if (this.excuse) return
    for (const [, index, hits] of (await vm.readFile('/sys/kernel/tracing/kprobe_profile')).matchAll(
      /^ *f(\d+) +(\d+)/gm,
    )) {
      this.#counted.add(Number(index))
      if (hits !== '0') this.#ran.add(Number(index))
    }
  }
}

// Init and exit code has run if the module loads and unloads.
function functionsOf({ name: module, path }: BuiltModule): string[] {
  const names = (parseElf(fs.readFileSync(path))?.symbols ?? [])
    .filter(
      ({ name, section, size }) => section?.name.startsWith('.text') && size > 0 && !NOT_THEIRS.test(name),
    )
    .filter(({ name }) => !/^(init|cleanup)_module$/.test(name))
    .map(({ name }) => name)
  // The kernel cannot tell apart two of one name.
  return names
    .filter((name) => names.indexOf(name) === names.lastIndexOf(name))
    .map((name) => `${module}:${name}`)
}
