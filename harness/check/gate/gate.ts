import path from 'node:path'
import type { Failure } from '../../guest/link/failure.js'
import { displayPath } from '../../host/paths.js'
import type { ScenarioResult, Subtest } from '../../scenario/result.js'
import type { Config } from '../../settings/config.js'
import { seriesOf } from '../../kernel/apt/catalog.js'
import { MEND_FIRST } from '../triage/isolate.js'
import { fingerprintOf, identify, type Identity } from './identity.js'
import { KNOWN_FILE, readKnown, writeKnown, type KnownFile, type KnownFinding } from './known-file.js'

export interface GateOptions {
  /** Take each new finding for a known one, and record it. */
  accept?: boolean
  /** What a search by chance does not find may still be there. */
  fuzzing?: boolean
}

const FUZZ = 'fuzz'
// These say that the check could not be made, which is nothing to get used to.
const NO_FINDING: Failure['kind'][] = ['build', 'error', 'limit', 'lost', 'mismatch', 'assertion']

/** Lets the findings pass that a project knows of, and no others. */
export class Gate {
  readonly file: string
  readonly #known: KnownFile
  readonly #byFingerprint: Map<string, KnownFinding>
  readonly #occurred = new Set<KnownFinding>()
  /** The results that have run to their end, each by its path and its kernel: whether it left no call out for a finding. */
  readonly #ran = new Map<string, boolean>()
  #added = 0

  /** The file lies beside the config file, or else in the working directory. */
  constructor(
    config: Pick<Config, 'file'>,
    private readonly options: GateOptions = {},
  ) {
    this.file = path.resolve(config.file ? path.dirname(config.file) : '.', KNOWN_FILE)
    this.#known = readKnown(this.file)
    this.#byFingerprint = new Map(this.#known.findings.map((each) => [fingerprintOf(each), each]))
  }

  /** How many more findings a check must be ready to go past. */
  get size(): number {
    return this.#known.findings.length
  }

  get passesLeaks(): boolean {
    return Boolean(this.options.accept) || this.#known.findings.some(({ what }) => what === 'leak')
  }

  knows(failure: Failure, checked: string): boolean {
    return isFinding(failure) && this.#byFingerprint.has(fingerprintOf(this.#identify(failure, checked)))
  }

  /** The same result, with its known findings moved from `failures` to `known`. */
  judge(result: ScenarioResult, whole = true): ScenarioResult {
    const [failures, known]: [Failure[], NonNullable<ScenarioResult['known']>] = [[], []]
    for (const failure of result.failures) {
      const identity = isFinding(failure) ? this.#identify(failure, result.file) : undefined
      const marked = identity ? { ...failure, fingerprint: fingerprintOf(identity) } : failure
      const entry = identity && this.#entryFor(identity, result)
      if (entry) known.push({ ...marked, reason: entry.reason })
      else failures.push(marked)
    }
    if (whole && result.outcome !== 'skip' && result.status < 2 && result.failures.every(isFinding))
      this.#ran.set(
        JSON.stringify([this.#relative(result.file), result.title, kernelOf(result)]),
        !result.subtests?.some(({ message }) => message === MEND_FIRST),
      )
    if (known.length === 0) return { ...result, failures }
    const passes = failures.length === 0
    const own = (result.subtests ?? []).map((each): Subtest =>
      passes && each.outcome === 'fail'
        ? { ...each, outcome: 'skip', message: 'it has a known finding' }
        : each,
    )
    const verdict = passes
      ? ({ outcome: 'pass', status: 0, resultsDir: undefined } as const)
      : { resultsDir: failures[0]!.repro && path.dirname(failures[0]!.repro) }
    return { ...result, ...verdict, failures, known, subtests: [...own, ...known.map(asSubtest)] }
  }

  /** Under `accept` it writes the file. Gives what is to be said at the end of the run. */
  conclude(): string[] {
    const { accept, fuzzing } = this.options
    const runsOf = ({ seen: { check, result, kernels } }: KnownFinding): (boolean | undefined)[] =>
      kernels.map((kernel) => this.#ran.get(JSON.stringify([check, result, kernel])))
    const absent = this.#known.findings.filter((entry) => !fuzzing && !this.#occurred.has(entry))
    const gone = absent.filter((entry) => runsOf(entry)[accept ? 'every' : 'some'](Boolean))
    const unsure = absent.filter((entry) => !gone.includes(entry) && runsOf(entry).includes(false))
    const shown = displayPath(this.file)
    const notes = [
      ...unsure.map(
        (entry) => `known, but not met; it is mended, or another finding hides it: ${describe(entry)}`,
      ),
      ...gone.map(
        (entry) =>
          `${accept ? `removed from ${shown}, as it no longer occurs` : 'known, but it no longer occurs'}: ${describe(entry)}`,
      ),
    ]
    if (!accept)
      return [...notes, ...(gone.length > 0 ? [`If that is mended, --accept removes it from ${shown}.`] : [])]
    writeKnown(this.file, {
      ...this.#known,
      findings: this.#known.findings.filter((entry) => !gone.includes(entry)),
    })
    const count = this.size - gone.length
    const has = `${count} known ${count === 1 ? 'finding' : 'findings'}`
    return [...notes, `${shown} has ${has}, of which ${this.#added} ${this.#added === 1 ? 'is' : 'are'} new.`]
  }

  #entryFor(identity: Identity, result: ScenarioResult): KnownFinding | undefined {
    const [{ file, title }, kernel] = [result, kernelOf(result)]
    const fingerprint = fingerprintOf(identity)
    if (this.options.accept && !this.#byFingerprint.has(fingerprint)) {
      const seen = { check: this.#relative(file), result: this.options.fuzzing ? FUZZ : title, kernels: [] }
      const added = { ...identity, reason: '', seen }
      this.#known.findings.push(added)
      this.#byFingerprint.set(fingerprint, added)
      this.#added++
    }
    const entry = this.#byFingerprint.get(fingerprint)
    if (!entry) return undefined
    this.#occurred.add(entry)
    if (this.options.accept) entry.seen.kernels = [...new Set([...entry.seen.kernels, kernel])].sort()
    return entry
  }

  #identify(failure: Failure, checked: string): Identity {
    return identify(failure, checked, path.dirname(this.file))
  }

  #relative(file: string): string {
    return path.relative(path.dirname(this.file), file) || '.'
  }
}

function kernelOf({ kernel, release }: ScenarioResult): string {
  return kernel === 'default' && release ? seriesOf(release) : kernel
}

/** A module that does not load has not been checked at all. */
function isFinding({ kind, message }: Failure): boolean {
  return !NO_FINDING.includes(kind) && !(kind === 'command' && /^`?insmod /.test(message))
}

function asSubtest({ file, line, message, when, reason }: Failure & { reason: string }): Subtest {
  const place = file && line ? `${displayPath(file)}:${line}: ` : ''
  return {
    title: `known: ${place}${message}${condition(when)}`,
    outcome: 'skip',
    message: reason || 'no reason is given',
    file,
    line,
  }
}

function describe({ what, file, function: name, code, when }: KnownFinding): string {
  return `${what} in ${name ? `${name}() of ` : ''}${file}${code ? `, at \`${code}\`` : ''}${condition(when)}`
}

function condition(when?: string): string {
  return when ? `, when ${when}` : ''
}
