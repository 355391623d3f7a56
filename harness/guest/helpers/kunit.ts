import path from 'node:path'
import type { KunitResult } from '../../log/ktap.js'
import type { Failure, Frame } from '../link/failure.js'
import { describeFault } from '../link/faults.js'
import type { Session } from '../link/session.js'
import { withUserPaths } from '../link/symbols.js'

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
  failures(others: Failure[] = []): Promise<Failure[]> {
    const hang = others.find(({ kind }) => kind === 'timeout')?.frames?.[0]
    return Promise.all(
      failedTests(this.session.witnesses.log.ktap.suites, []).map(async ([names, result]) => {
        const { message, ...own } = this.#forUser(result)
        const stopped = message?.includes(' FAILED at ') ? undefined : await this.#stoppedAt(result, hang)
        const { file, line } = stopped?.file ? stopped : own
        const place = file && path.isAbsolute(file) && { file, line }
        return { kind: 'assertion', message: `KUnit: ${names.join(' > ')} failed`, detail: message, ...place }
      }),
    )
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
