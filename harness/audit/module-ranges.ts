import type { Load, Symbols } from '../guest/link/symbols.js'
import { codeSections } from '../kbuild/locate.js'
import type { Place } from './allocation.js'

interface Range {
  load: Load
  section: string
  start: bigint
  end: bigint
  /** Init code runs in the loading task only. Once it is freed, another module may get its addresses. */
  pid?: number
}

/** Where the modules under test are, at one moment of a trace. */
export class ModuleRanges {
  /** The modules whose init has failed at addresses that nothing tells. */
  readonly unplaced = new Set<string>()
  #ranges: Range[] = []
  #seen = new Map<string, number>()

  private constructor(
    private readonly symbols: Symbols,
    private readonly sections: Map<string, { name: string; size: number }[]>,
    private readonly expected: Load[],
    private readonly placed: () => Load[],
  ) {}

  /**
   * A load that fails reports its addresses only to the hooks, which is what `placed` gives. Without them, it is
   * taken to be where it was in the fork that `expected` is from.
   */
  static async of(symbols: Symbols, expected: Load[], placed = (): Load[] => []): Promise<ModuleRanges> {
    const sections = symbols.modules.map(async (module) => [module.name, await codeSections(module)] as const)
    return new ModuleRanges(symbols, new Map(await Promise.all(sections)), expected, placed)
  }

  arrive(module: string, pid: number): void {
    const turn = this.#seen.get(module) ?? 0
    this.#seen.set(module, turn + 1)
    const among = (loads: Load[]): Load | undefined => loads.filter((load) => load.module === module)[turn]
    const load = among(this.placed()) ?? among(this.symbols.loads) ?? among(this.expected)
    if (!load && this.sections.has(module)) this.unplaced.add(module)
    for (const { name: section, size } of this.sections.get(module) ?? []) {
      const start = load?.sections.get(section)
      if (!load || start === undefined) continue
      const range = { load, section, start, end: start + BigInt(size) }
      this.#ranges.unshift(section.startsWith('.init') ? { ...range, pid } : range)
    }
  }

  leave(module: string): void {
    this.#ranges = this.#ranges.filter(({ load }) => load.module !== module)
  }

  placeOf(address: bigint, pid: number): Place | undefined {
    const range = this.#ranges.find(
      (each) => address > each.start && address <= each.end && (each.pid ?? pid) === pid,
    )
    return (
      range && {
        address,
        load: range.load,
        key: `${range.load.module}${range.section}+${address - range.start}`,
      }
    )
  }
}
