import path from 'node:path'
import type { KunitResult } from '../../log/ktap.js'
import type { Failure, Frame } from '../link/failure.js'
import { describeFault } from '../link/faults.js'
import type { Session } from '../link/session.js'
import { userFile, withUserPaths } from '../link/symbols.js'

const SUITE_SECTIONS = ['.kunit_test_suites', '.kunit_init_test_suites']

/** The KUnit suites that loading a module has run. */
export class Kunit {
  constructor(private readonly session: Session) {}

  /** Every suite since the scenario started, with its cases as `subtests`. */
  async results(): Promise<KunitResult[]> {
    await this.session.sync()
    return this.soFar()
  }

  /** @internal Asks nothing of the guest, which may be dead. */
  soFar(): KunitResult[] {
    return this.session.witnesses.log.ktap.suites.map((suite) => this.#forUser(suite))
  }

  /** @internal One for each innermost test that failed. A hang among `others` shows where an unfinished one was. */
  async failures(others: Failure[] = []): Promise<Failure[]> {
    const { suites } = this.session.witnesses.log.ktap
    if (suites.length === 0) return others.length === 0 ? this.#neverRan() : []
    const hang = others.find(({ kind }) => kind === 'timeout')?.frames?.[0]
    return Promise.all(
      failedTests(suites, []).map(async ([names, result]) => {
        const { message, ...own } = this.#forUser(result)
        const stopped = message?.includes(' FAILED at ') ? undefined : await this.#stoppedAt(result, hang)
        const { file, line } = stopped?.file ? stopped : own
        const place = file && path.isAbsolute(file) && { file, line }
        return { kind: 'assertion', message: `KUnit: ${names.join(' > ')} failed`, detail: message, ...place }
      }),
    )
  }

  // A kernel that is set not to run a module's suites loads it without a word.
  #neverRan(): Failure[] {
    const { modules, loads } = this.session.symbols
    const holders = loads.filter(({ sections }) => SUITE_SECTIONS.some((name) => sections.has(name)))
    const idle = modules.find(({ name }) => holders.some(({ module }) => module === name))
    if (!idle) return []
    const detail =
      'Look at kunit.filter_glob, kunit.filter and kunit.autorun. To leave tests out, set kunit.filter_action=skip.'
    return [{ kind: 'assertion', message: `KUnit: ${idle.name} has suites, and none ran`, detail }]
  }

  async #stoppedAt(result: KunitResult, hang: Frame | undefined): Promise<Frame | undefined> {
    const { witnesses, symbols } = this.session
    const { start, end } = witnesses.log.ktap.spans.get(result)!
    const fault = witnesses.log.faults.find((each) => each.start >= start && each.start < (end ?? Infinity))
    if (fault) return (await describeFault(fault, witnesses.log, symbols)).frames?.[0]
    return end === undefined ? hang : undefined
  }

  #forUser({ message, subtests, ...rest }: KunitResult): KunitResult {
    return {
      ...rest,
      ...(rest.file && { file: userFile(rest.file, this.session.symbols.modules) }),
      ...(message && { message: withUserPaths(message, this.session.symbols) }),
      ...(subtests && { subtests: subtests.map((subtest) => this.#forUser(subtest)) }),
    }
  }
}

function failedTests(results: KunitResult[], parents: string[]): [names: string[], result: KunitResult][] {
  return results.flatMap((result) => {
    const names = [...parents, result.title]
    const below = failedTests(result.subtests ?? [], names)
    return result.outcome === 'fail' && (below.length === 0 || result.message)
      ? [...below, [names, result]]
      : below
  })
}
