import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import type { Counters } from '../coverage/counters.js'
import { gcovOf } from '../coverage/gcov-tool.js'
import { readCounters } from '../coverage/gcov.js'
import { formatLcov } from '../coverage/lcov.js'
import { formatTable } from '../coverage/table.js'
import { addFile, type Totals } from '../coverage/totals.js'
import { writeError } from '../host/errors.js'
import { writeAtomically } from '../host/files.js'
import { displayPath } from '../host/paths.js'
import { expandAliases } from '../kernel/origins/aliases.js'
import type { KernelRequest } from '../kernel/kernel.js'
import { resolveKernel } from '../kernel/resolve.js'
import { checkDestination } from '../report/files.js'
import { coveragePage } from '../report/html-coverage.js'
import { count } from '../report/text.js'
import { onInterrupt } from './interrupt.js'

/** Refuses a kernel or a file that will not do, before any scenario runs. */
export async function startCoverage(file: string, requests: KernelRequest[]): Promise<CoverageRun> {
  for (const request of await expandAliases(requests)) gcovOf(await resolveKernel(request))
  checkDestination({ format: 'coverage-file', file })
  // If this run is cut short, the figures of an earlier one must not be taken for its own.
  writeCoverage(file, '')
  fs.rmSync(pageOf(file), { force: true })
  return new CoverageRun(file)
}

function pageOf(file: string): string {
  return `${file.replace(/\.(info|lcov)$/, '')}.html`
}

function writeCoverage(file: string, text: string): void {
  try {
    writeAtomically(file, text)
  } catch (error) {
    throw writeError(`the coverage to '${file}'`, error)
  }
}

/** Merges the counters of a run's scenarios as they come. */
export class CoverageRun {
  #totals: Totals = new Map()
  #lost = 0
  #reading: Promise<void> = Promise.resolve()
  // Before the directory is made, so that no signal finds it unguarded.
  #forget = onInterrupt(() => this.#removeScratch())
  #scratch = fs.mkdtempSync(path.join(os.tmpdir(), 'kmodrig-gcov-'))

  constructor(private readonly file: string) {}

  add(counters: Counters): void {
    if (counters.lost) this.#lost++
    this.#reading = this.#reading.then(async () => {
      for (const file of await readCounters(counters, this.#scratch)) addFile(this.#totals, file)
    })
    // `report` throws it.
    this.#reading.catch(() => {})
  }

  /** Writes the lcov file and the page, and gives the table. */
  async report(): Promise<string> {
    await this.#reading
    writeCoverage(this.file, formatLcov(this.#totals))
    if (this.#totals.size === 0) return 'No coverage: no scenario ran with a module built from source.'
    writeCoverage(pageOf(this.file), coveragePage(this.#totals))
    const lost = `Not counted: ${count(this.#lost, 'scenario')} whose guest crashed, hung or lost its debugfs.`
    const table = formatTable(this.#totals)
    return [
      `Coverage, also in ${displayPath(this.file)} and ${displayPath(pageOf(this.file))}:`,
      table,
      ...(this.#lost > 0 ? [lost] : []),
    ].join('\n')
  }

  close(): void {
    this.#removeScratch()
    this.#forget()
  }

  #removeScratch(): void {
    fs.rmSync(this.#scratch, { recursive: true, force: true })
  }
}
