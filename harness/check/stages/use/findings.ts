import type { Table } from '../../../inspect/tables.js'
import type { Subtest } from '../../../scenario/result.js'
import { asWarning, type Doubt } from '../../hardware/lies.js'
import type { SoFar, Verdict } from '../../results.js'
import type { Subject } from '../../subject.js'
import { blameOwner } from '../../triage/owner.js'
import { reportFinding, type Reported } from '../../triage/repro.js'
import { causeOf, type Finding } from '../../triage/symptom.js'
import { blameThread } from '../../triage/thread.js'
import type { Ground } from './ground.js'

/** Reports each cause once, as soon as it is confirmed. */
export class Findings {
  /** The targets that any finding was on. */
  readonly paths = new Set<string>()
  #reported = new Map<string, Promise<Reported>>()
  #doubtful = new Map<string, Promise<Subtest>>()

  constructor(
    private readonly subject: Subject,
    private readonly ground: Ground,
    private readonly tables: Table[],
    private readonly soFar: SoFar,
  ) {}

  get count(): number {
    return this.#reported.size
  }

  /** One with a doubt is kept apart. */
  async add(finding: Finding, doubt?: Doubt): Promise<void> {
    const cause = causeOf(finding.symptom)
    if (doubt) {
      const warn = async (): Promise<Subtest> =>
        asWarning((await this.#report(finding, () => {})).failure, doubt)
      if (!this.#doubtful.has(cause)) this.#doubtful.set(cause, warn())
      return void (await this.#doubtful.get(cause))
    }
    this.paths.add(finding.sequences.at(-1)!.target.path)
    if (!this.#reported.has(cause)) this.#reported.set(cause, this.#report(finding, this.soFar))
    await this.#reported.get(cause)
  }

  /** In the order of their lines, as that of their finding depends on timing. */
  async all(): Promise<Reported[]> {
    const place = ({ failure: { file = '', line = 0, message } }: Reported): string =>
      `${file}:${line} ${message}`
    const all = await Promise.all(this.#reported.values())
    return all.sort((a, b) => place(a).localeCompare(place(b), 'en', { numeric: true }))
  }

  /** Those that may be the device's doing. */
  warnings(): Promise<Subtest[]> {
    const causes = [...this.#doubtful.keys()].filter((cause) => !this.#reported.has(cause))
    return Promise.all(causes.sort().map((cause) => this.#doubtful.get(cause)!))
  }

  async #report(finding: Finding, show: SoFar): Promise<Reported> {
    const { ground, subject } = this
    const symptom = {
      ...finding.symptom,
      failure: await blameThread(await blameOwner(finding, this.tables), ground.sight.hooks),
    }
    const settings = ground.settingsFor(finding.sequences, {
      locating: true,
      instrumented: finding.instrumented,
    })
    const reported = reportFinding({ ...finding, symptom }, subject, ground.guests, settings)
    show(reported.failure)
    return reported
  }
}

export function failedWith(reported: Reported[]): Verdict {
  const troubles = reported.flatMap(({ trouble }) => trouble ?? []).slice(0, 1)
  const failures = [...reported.map(({ failure }) => failure), ...troubles]
  return { outcome: 'fail', status: troubles.length > 0 ? 3 : 1, failures, resultsDir: reported[0]!.dir }
}
