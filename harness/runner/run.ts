import { displayPath } from '../host/paths.js'
import { shellQuote } from '../host/process.js'
import type { KernelRequest } from '../kernel/kernel.js'
import type { Reporter } from '../report/reporter.js'
import type { Status } from '../report/run.js'
import type { ScenarioResult } from '../scenario/result.js'
import type { RunOptions } from '../scenario/run-options.js'
import type { CoverageRun } from './coverage.js'
import { shellAfterFailure } from './failure-shell.js'
import { runMatrix, type Column, type MatrixRun } from './matrix.js'
import { makePlan, nothingMatches, type Plan, type Selection } from './plan.js'
import { runTestFile, type FileListener } from './test-file.js'
import { transcriptJobs, type Job } from './transcript-jobs.js'

export interface TestRun extends Selection, MatrixRun, Omit<RunOptions, 'request' | 'round' | 'coverage'> {
  files: string[]
  repeat?: number
  update?: boolean
  /** Measure coverage, and write it here. */
  coverageFile?: string
  /** Needs the terminal, and so one job at a time. */
  shellOnFailure?: boolean
  /** The start of a command that reruns a scenario: the program, and the flags that still apply. */
  rerun: string
  /** Is told the user's files that a test file's scenarios were built from. */
  onInputs?: (testFile: string, files: string[]) => void
  onResult?: (testFile: string, result: ScenarioResult) => void
  /** Is told of each transcript that `update` writes. */
  onRewrite?: (testFile: string) => void
}

/** Runs the scenarios of some files on each kernel, reports them, and gives the exit status. */
export async function runTests(run: TestRun): Promise<Status> {
  const { defaults, results, requests } = run
  const plan = await makePlan(run.files, run, { request: requests[0]!, defaults, results })
  const planned = plan.transcripts.length + plan.testFiles.length
  if (planned === 0 && !plan.shard) throw nothingMatches(run.grep)

  const scenarios = plan.transcripts.reduce((sum, transcript) => sum + transcript.scenarios.length, 0)
  const coverage =
    run.coverageFile === undefined
      ? undefined
      : await (await import('./coverage.js')).startCoverage(run.coverageFile, requests)
  return runMatrix(run, {
    count: plan.testFiles.length === 0 ? scenarios * (run.repeat ?? 1) : undefined,
    shard: plan.shard,
    jobs: (column, reporter) => jobsFor(plan, column, run, reporter, coverage),
    conclude: coverage && (() => coverage.report()),
  }).finally(() => coverage?.close())
}

function jobsFor(
  plan: Plan,
  column: Column,
  run: TestRun,
  reporter: Reporter,
  coverage?: CoverageRun,
): Job[] {
  const { request, name: kernel } = column
  const listen = (file: string): FileListener => ({
    started: (title) => reporter.started({ title, file, kernel }),
    inputs: (files) => run.onInputs?.(file, files),
    // On standard error, for standard output may be TAP; and clear of the live display.
    note: (text) => void reporter.suspend(async () => process.stderr.write(`${text}\n`)),
    rewrote: () => run.onRewrite?.(file),
    failed: run.shellOnFailure
      ? (result, pty) => reporter.suspend(() => shellAfterFailure(result, pty))
      : undefined,
    result({ counters, ...result }) {
      if (counters) coverage?.add(counters)
      run.onResult?.(file, result)
      reporter.result({ ...result, kernel, rerun: rerunCommand(run, request, file, result.title) })
    },
  })
  const builds = new Map()
  const rounds = run.repeat ? Array.from({ length: run.repeat }, (_, index) => index + 1) : [undefined]
  return rounds.flatMap((round) => {
    const options: RunOptions = {
      request,
      round,
      defaults: run.defaults,
      results: run.results,
      coverage: Boolean(coverage),
      gdb: run.gdb,
    }
    // A test file is one long job, so those go first and the short ones fill the gaps.
    return [
      ...plan.testFiles.map(
        ({ file, titles }) =>
          () =>
            runTestFile(
              file,
              { ...options, grep: run.grep, titles, imports: run.onInputs !== undefined },
              listen(file),
            ),
      ),
      ...plan.transcripts.flatMap(({ transcript, scenarios }) =>
        transcriptJobs(
          transcript,
          scenarios,
          { ...options, builds, update: run.update },
          listen(transcript.file),
        ),
      ),
    ]
  })
}

export function rerunCommand(
  { rerun }: Pick<TestRun, 'rerun'>,
  { kernel }: KernelRequest,
  file: string,
  title: string,
): string {
  const grep =
    title === displayPath(file) ? [] : ['--grep', `^${title.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&')}$`]
  return [
    rerun,
    ...[displayPath(file), ...(kernel ? ['--kernel', kernel] : []), ...grep].map(shellQuote),
  ].join(' ')
}
