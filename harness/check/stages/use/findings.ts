import type { Table } from '../../../inspect/tables.js'
import type { SoFar } from '../../results.js'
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

  constructor(
    private readonly subject: Subject,
    private readonly ground: Ground,
    private readonly tables: Table[],
    private readonly soFar: SoFar,
  ) {}

  get count(): number {
    return this.#reported.size
  }

  readonly add = async (finding: Finding): Promise<void> => {
    const cause = causeOf(finding.symptom)
    this.paths.add(finding.sequences.at(-1)!.target.path)
    if (!this.#reported.has(cause)) this.#reported.set(cause, this.#report(finding))
    await this.#reported.get(cause)
  }

  /** In the order of their lines, as that of their finding depends on timing. */
  async all(): Promise<Reported[]> {
    const place = ({ failure: { file = '', line = 0, message } }: Reported): string =>
      `${file}:${line} ${message}`
    const all = await Promise.all(this.#reported.values())
    return all.sort((a, b) => place(a).localeCompare(place(b), 'en', { numeric: true }))
  }

  async #report(finding: Finding): Promise<Reported> {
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
    this.soFar(reported.failure)
    return reported
  }
}
