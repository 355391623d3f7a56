import type { Line } from './types.js'

/** A KUnit suite, a case, or one parameter of a case. */
export interface KunitResult {
  title: string
  outcome: 'pass' | 'fail' | 'skip'
  /** The reason for a skip, or what KUnit said of a failure. */
  message?: string
  /** The first check that failed; for a case that crashed, the last one that it reached. */
  file?: string
  line?: number
  subtests?: KunitResult[]
}

/** Which of the parser's lines a result's test printed. One that never finished has no end. */
export interface Span {
  start: number
  end?: number
}

/** A run, a suite or a parameterised case whose result has yet to come. */
interface Group {
  title: string
  planned?: number
  results: KunitResult[]
  notes: string[]
  /** Where its current test began. */
  start: number
}

const KTAP = /^((?: {4})*)(?:(K?TAP version \d+)|1\.\.(\d+)|(ok|not ok) \d+ (?:- )?(.*)|# (.*))$/
// Totals and attributes, which explain no failure.
const BOOKKEEPING = /^(?:.+: pass:\d+ fail:\d+ skip:\d+ total:\d+|(?:\S+\.)?(?:module|speed|is_init): \S+)$/
const PLACES = [/ FAILED at (.+):(\d+)$/m, /last line seen (.+):(\d+)$/m]
const UNFINISHED = 'did not finish'
const INFO = 6

/** Picks KUnit's output out of a log, line by line. Other lines may come anywhere in between. */
export class KtapParser {
  readonly spans = new WeakMap<KunitResult, Span>()
  #done: KunitResult[] = []
  /** The run first, and the innermost group last. */
  #open: Group[] = []
  #count = 0
  #note: Line | undefined

  get running(): boolean {
    return this.#open.length > 0
  }

  /** Every suite so far. What is still open counts as failed. */
  get suites(): KunitResult[] {
    return [...this.#done, ...this.#unfinished(0)]
  }

  /** Takes the log's next line, and tells whether it is KTAP. */
  push(line: Line): boolean {
    this.#count++
    if (line.action || line.facility || (!this.running && !/^ *(?:KTAP |# Subtest: )/.test(line.text)))
      return false
    const text = line.text.trimEnd()
    const shape = KTAP.exec(text)
    if (this.#continuesNote(line, shape !== null)) {
      this.#open.at(-1)!.notes.push(text.replace(/^ {4}/, ''))
      return true
    }
    this.#note = undefined
    if (!shape) return false

    const [, indent = '', version, plan, verdict, description = '', note] = shape
    const depth = indent.length / 4
    const subtest = note?.startsWith('Subtest: ') ? note.slice('Subtest: '.length) : undefined
    if (version && depth === 0) this.#begin()
    // A suite comes with no header of a run from debugfs, and before Linux 6.2.
    else if (!this.running && depth === 1 && (version || subtest)) this.#begin(1)
    if (!this.running) return false

    const group = this.#open.at(-1)!
    if (subtest) this.#open.push({ title: subtest, results: [], notes: [], start: this.#count })
    else if (plan) group.planned = Number(plan)
    else if (verdict) this.#addResult(depth, verdict === 'ok', description)
    else if (note !== undefined && !BOOKKEEPING.test(note)) {
      group.notes.push(note)
      this.#note = line
    }
    const run = this.#open[0]!
    if (run.results.length === run.planned) this.#end()
    return true
  }

  // The lines of one record share its time and level.
  #continuesNote({ time, level }: Line, looksLikeKtap: boolean): boolean {
    if (time === undefined || time !== this.#note?.time || level !== this.#note.level) return false
    return !looksLikeKtap || level !== INFO
  }

  #begin(planned?: number): void {
    this.#end()
    this.#open = [{ title: '', planned, results: [], notes: [], start: this.#count }]
  }

  #end(): void {
    this.#done = this.suites
    this.#open = []
  }

  #addResult(depth: number, ok: boolean, description: string): void {
    const subtests = this.#unfinished(depth + 1)
    const [inner] = this.#open.splice(depth + 1)
    const group = this.#open.at(-1)!
    const [, title = '', skip] = /^(.*?)(?: ?# SKIP(.*))?$/.exec(description)!
    const notes = [...group.notes.splice(0), ...(inner?.notes ?? [])]
    const passed = ok && subtests.every(({ outcome }) => outcome !== 'fail')
    const result: KunitResult = passed ? { title, outcome: 'pass' } : failed(title, notes)
    if (passed && skip !== undefined) result.outcome = 'skip'
    if (passed && skip) result.message = skip.trim()
    if (subtests.length > 0) result.subtests = subtests
    this.spans.set(result, { start: group.start, end: this.#count })
    group.results.push(result)
    group.start = this.#count
  }

  /** A group's results, with a failure for the test that it is in the middle of. */
  #unfinished(depth: number): KunitResult[] {
    const [group, inner] = this.#open.slice(depth)
    if (!group) return []
    const { results, planned, notes, start } = group
    // A parameterised case has no plan, so only the lack of its own result shows that it is open.
    if (inner) {
      const subtests = this.#unfinished(depth + 1)
      const blamed = subtests.some((result) => this.spans.get(result)?.end === undefined)
      const result = { ...failed(inner.title, blamed ? [] : [...inner.notes, UNFINISHED]), subtests }
      this.spans.set(result, { start: inner.start })
      return [...results, result]
    }
    if (results.length >= (planned ?? (depth === 0 ? 1 : 0))) return results
    // KTAP names a test only once it is over.
    const title = `${depth === 0 ? 'suite' : 'case'} ${results.length + 1} of ${planned ?? 1}`
    const result = failed(title, [...notes, UNFINISHED])
    this.spans.set(result, { start })
    return [...results, result]
  }
}

function failed(title: string, notes: string[]): KunitResult {
  const message = notes.join('\n').trim()
  const [, file, line] = PLACES.map((place) => place.exec(message)).find(Boolean) ?? []
  return { title, outcome: 'fail', ...(message && { message }), ...(file && { file, line: Number(line) }) }
}
