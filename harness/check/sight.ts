import type { Guest } from '../guest/guest.js'
import { HOOKS_FILE, parseSeen, type Seen } from '../guest/hooks.js'
import type { Block, Hooks } from '../hooks/hooks.js'
import { buildHelper } from '../hooks/hooks.js'
import { framesAt, type OwnFrame } from '../hooks/names.js'
import { BuildError } from '../host/errors.js'
import { groupBy } from '../host/group-by.js'
import { displayPath } from '../host/paths.js'
import { HARNESS_SECONDS } from '../audit/shell-function.js'
import { servesTracepoint, tracepointsOf } from '../inspect/tracepoints.js'
import type { BuiltModule } from '../kbuild/types.js'
import type { ScenarioResult, Subtest } from '../scenario/result.js'
import type { Settings } from '../settings/settings.js'
import type { Guests } from './guests.js'
import { untested } from './results.js'

const LARGEST_PARTS = 5
const INSIDE = 'the inside of '
const LOST = 'so there is no guided search and no count of its blocks'
const TRACEPOINTS = 'they stay off, so the code that is generated for them is neither run nor counted'

/** How far a check can see into its modules, and which of their blocks it has seen run. */
export class Sight {
  #ran = new Set<number>()
  #framing: Promise<{ place: number; frame: OwnFrame }[]> | undefined

  private constructor(
    /** What gives a guest the build that shows most. */
    readonly settings: Pick<Settings, 'instrumented' | 'failing'>,
    /** Absent where images/hooks does not build for the kernel. */
    readonly hooks: Hooks | undefined,
    /** Those of the modules that are checked. */
    private readonly blocks: Block[],
    /** What cannot be done for lack of it. */
    readonly gaps: Subtest[],
  ) {}

  /** Builds what it needs. Without `modules`, it is of all that the guests have. */
  static async of(guests: Guests, modules?: BuiltModule[]): Promise<Sight> {
    const refusal = (error: unknown): string => {
      if (!(error instanceof BuildError)) throw error
      return /\berror: (.*)/.exec(error.message)?.[1] ?? error.message.split('\n').at(-1)!
    }
    const helper = buildHelper(guests.kernel).then(() => undefined, refusal)
    const instrumented = await guests.hooksFor({ instrumented: true }).catch(refusal)
    const noHooks = await helper
    if (noHooks) {
      const why = `kmodrig's hooks do not build for this kernel (${noHooks})`
      return new Sight({}, undefined, [], [untested('failed calls, and the guided search', why)])
    }
    const refused = typeof instrumented === 'string' ? instrumented : undefined
    const hooks = typeof instrumented === 'string' ? await guests.hooksFor({ failing: true }) : instrumented
    if (!hooks)
      return new Sight({}, undefined, [], [untested('failed calls', 'there is no module under test')])
    const names = (modules ?? hooks.modules).map(({ name }) => name)
    const blocks = hooks.blocks.filter(({ module }) => names.includes(module.name))
    const gaps = (modules ?? hooks.modules)
      .filter(({ name }) => !blocks.some(({ module }) => module.name === name))
      .map(({ name, source }) => {
        const why = /\.ko(\.\w+)?$/.test(source)
          ? 'it came built'
          : `its build ${refused ? `refuses the compiler's flags (${refused})` : "drops the compiler's flags"}`
        return untested(INSIDE + name, `${why}, ${LOST}`)
      })
    if (hooks.unhooked > 0) gaps.push(untested(`${hooks.unhooked} calls that can fail`, 'there are too many'))
    // A module that the instrumented build has lost could not be loaded at all.
    const whole = names.every((name) => hooks.modules.some((each) => each.name === name))
    if (blocks.length === 0 || !whole)
      return new Sight({ failing: true }, await guests.hooksFor({ failing: true }), [], gaps)
    const own = await withoutTracepoints(blocks)
    if (own.length < blocks.length) gaps.push(untested('its tracepoints', TRACEPOINTS))
    return new Sight({ instrumented: true }, hooks, own, gaps)
  }

  get guided(): boolean {
    return this.blocks.length > 0
  }

  /** Whether one of the modules has no blocks that can be counted. */
  get blind(): boolean {
    return this.gaps.some(({ title }) => title.startsWith(INSIDE))
  }

  get reached(): number {
    return this.blocks.filter(({ place }) => this.#ran.has(place)).length
  }

  /** Rounded down, so that 100 means all. */
  get percent(): number {
    return Math.floor((100 * this.reached) / this.blocks.length)
  }

  seesInto({ name }: BuiltModule): boolean {
    return this.blocks.some(({ module }) => module.name === name)
  }

  /** Asks the hooks of a guest, and counts the blocks that have run in it. */
  async read(vm: Guest): Promise<Seen> {
    const seen = parseSeen(await vm.sh(`cat ${HOOKS_FILE}`, { timeout: HARNESS_SECONDS }))
    this.add(seen.ran)
    return seen
  }

  /** Counts blocks that a search has reached. */
  add(places: number[]): void {
    for (const place of places) this.#ran.add(place)
  }

  /** For each source file, the lines at which blocks begin. */
  async lines(): Promise<ScenarioResult['blocks']> {
    const placed = (await this.#frames()).filter(({ frame }) => frame.file)
    return groupBy(placed, ({ frame }) => frame.file).map((blocks) => {
      const lines = (ran: boolean): number[] =>
        [
          ...new Set(
            blocks.filter(({ place }) => this.#ran.has(place) === ran).map(({ frame }) => frame.line!),
          ),
        ].sort((a, b) => a - b)
      return { file: blocks[0].frame.file!, ran: lines(true), missed: lines(false) }
    })
  }

  /** Each block with the innermost function of the source, as one that is inlined has no symbol. */
  #frames(): Promise<{ place: number; frame: OwnFrame }[]> {
    return (this.#framing ??= framesAt(this.blocks).then((all) =>
      all.map(([frame], index) => ({ place: this.blocks[index]!.place, frame })),
    ))
  }

  /** How much ran, and where the largest parts that did not run begin. */
  async summary(): Promise<Subtest[]> {
    if (!this.guided) return this.gaps
    const missed = groupBy(
      (await this.#frames()).flatMap(({ place, frame }) => (this.#ran.has(place) ? [] : frame)),
      (frame) => `${frame.module} ${frame.function}`,
    )
    const parts = missed
      .sort((a, b) => b.length - a.length)
      .slice(0, LARGEST_PARTS)
      .map((blocks) => {
        const [{ file, line, function: name }] = blocks.sort(
          (a, b) => (a.line ?? Infinity) - (b.line ?? Infinity),
        )
        const size = `${blocks.length} ${blocks.length === 1 ? 'block' : 'blocks'}`
        return `${file ? `${displayPath(file)}:${line} ` : ''}in ${name} (${size})`
      })
    const more =
      missed.length > LARGEST_PARTS ? `, and parts of ${missed.length - LARGEST_PARTS} more functions` : ''
    const message = `${this.percent}% of the blocks ran (${this.reached} of ${this.blocks.length})`
    return [
      { title: 'coverage', outcome: 'pass', message },
      ...(parts.length > 0 ? [untested('code that never ran', parts.join(', ') + more)] : []),
      ...this.gaps,
    ]
  }
}

async function withoutTracepoints(blocks: Block[]): Promise<Block[]> {
  const tracepoints = [...new Set(blocks.map(({ module }) => module))].flatMap(tracepointsOf)
  if (tracepoints.length === 0) return blocks
  const frames = await framesAt(blocks)
  const own = blocks.filter(
    (_, index) => !frames[index]!.some((frame) => servesTracepoint(frame.function, tracepoints)),
  )
  return own.length > 0 ? own : blocks
}
