import type { Footprint, ProgramResult } from '../../../executor/run.js'
import { isScaffold, SUSPEND, targetOf, type Sequence, type Step } from '../../../program/sequence.js'
import type { Subtest } from '../../../scenario/result.js'
import { untested } from '../../results.js'

interface Tally {
  opened: boolean
  errors: Set<string>
  calls: number
  succeeded: number
}

/** Which calls really ran on each target, and what kept others from it. */
export class Usage {
  calls = 0
  /** By the step `race` of each that has run. */
  readonly footprints = new Map<Step, Footprint>()
  #targets = new Map<string, Tally>()
  #gaps = new Map<string, string>()

  constructor(private readonly onSequence: () => void = () => {}) {}

  /** What could not be done or looked for. */
  get gaps(): Subtest[] {
    return [...this.#gaps].sort().map(([what, why]) => untested(what, why))
  }

  add({ target, steps }: Sequence, { results, finding }: ProgramResult): void {
    let open: Tally | undefined
    this.calls += results.filter(Boolean).length
    for (const [index, step] of steps.entries()) {
      const [{ call }, result] = [step, results[index]]
      const opened = targetOf(call)
      if (result?.footprint) this.footprints.set(step, result.footprint)
      if (result && call.verb === 'suspend') {
        const tally = this.#of(SUSPEND)
        tally.calls++
        tally.succeeded += Number(!result.error)
        if (result.error) tally.errors.add(result.error)
      } else if (result && opened) {
        const tally = this.#of(opened)
        if (result.error) tally.errors.add(result.error)
        else tally.opened = true
        open = result.error ? undefined : tally
      } else if (result && open && !isScaffold(step)) {
        open.calls++
        open.succeeded += Number(!result.error)
      }
    }
    if (finding?.kind === 'cut short')
      this.#gaps.set(`${target.path}: ${steps[finding.index]?.family}`, finding.message)
    this.onSequence()
  }

  noteGap(what: string, why: string): void {
    this.#gaps.set(what, why)
  }

  noteGained(modules: string[]): void {
    if (modules.length > 0) this.#gaps.set(...registeredUnchecked(modules))
  }

  wasGone(path: string): boolean {
    const { opened, errors } = this.#of(path)
    return !opened && errors.has('ENOENT')
  }

  /** A target counts as used only if it opened. */
  verdictOn(path: string): Subtest {
    const { opened, errors, calls, succeeded } = this.#of(path)
    if (path === SUSPEND && calls > 0) {
      const failed = errors.size > 0 ? ` (the others: ${[...errors].sort().join(', ')})` : ''
      if (succeeded === 0) return untested(path, `each suspend failed (${[...errors].sort().join(', ')})`)
      return {
        title: path,
        outcome: 'pass',
        message: `${calls} times, of which ${succeeded} succeeded${failed}`,
      }
    }
    if (opened)
      return { title: path, outcome: 'pass', message: `${calls} calls, of which ${succeeded} succeeded` }
    const why =
      errors.size > 0 ? `no open succeeded (${[...errors].sort().join(', ')})` : 'its turn never came'
    return untested(path, `${why}, so no other call was made`)
  }

  #of(path: string): Tally {
    if (!this.#targets.has(path))
      this.#targets.set(path, { opened: false, errors: new Set(), calls: 0, succeeded: 0 })
    return this.#targets.get(path)!
  }
}

/** What to say where other modules have come and stayed. */
export function registeredUnchecked(modules: string[]): [what: string, why: string] {
  return ['leaves nothing registered', `${modules.join(', ')} would not unload, and its entries would count`]
}
