import pLimit from 'p-limit'
import { findArch } from '../host/arch.js'
import { UsageError } from '../host/errors.js'
import { displayPath } from '../host/paths.js'
import { shellQuote } from '../host/process.js'
import type { Kernel, KernelRequest } from '../kernel/kernel.js'
import { resolveKernel } from '../kernel/resolve.js'
import { createReporter, overallStatus, type Reporter, type ReportOptions } from '../report/reporter.js'
import type { ScenarioResult } from '../scenario/result.js'
import type { RunOptions } from '../scenario/run-options.js'
import { acceleratorNames } from '../vm/accelerator.js'
import { shapeOf } from '../vm/machine.js'
import { onInterrupt } from './interrupt.js'
import { makePlan, nothingMatches, type Plan, type Selection } from './plan.js'
import { runTestFile, type FileListener } from './test-file.js'
import { transcriptJobs, type Job } from './transcript-jobs.js'

export interface TestRun extends Selection, ReportOptions, Omit<RunOptions, 'request' | 'round'> {
  files: string[]
  /** One for each column of the matrix. */
  requests: KernelRequest[]
  jobs: number
  repeat?: number
  update?: boolean
  /** The start of a command that reruns a scenario: the program, and the flags that still apply. */
  rerun: string
  /** Is told the user's files that a test file's scenarios were built from. */
  onInputs?: (testFile: string, files: string[]) => void
}

interface Column {
  request: KernelRequest
  name: string
  note: string
}

type Status = ScenarioResult['status']

/** Runs the scenarios of some files on each kernel, reports them, and gives the exit status. */
export async function runTests(run: TestRun): Promise<Status> {
  const { defaults, results, requests } = run
  const plan = await makePlan(run.files, run, { request: requests[0]!, defaults, results })
  const planned = plan.transcripts.length + plan.testFiles.length
  if (planned === 0 && !plan.shard) throw nothingMatches(run.grep)

  const columns: Column[] = []
  for (const request of requests) {
    const column = await prepare(request, requests.length === 1)
    if (!columns.some(({ name }) => name === column.name)) columns.push(column)
  }
  const scenarios = plan.transcripts.reduce((sum, transcript) => sum + transcript.scenarios.length, 0)
  const total = plan.testFiles.length === 0 ? scenarios * columns.length * (run.repeat ?? 1) : undefined
  const info = { kernels: columns.map(({ name }) => name), arch: findArch(requests[0]!.arch).name }
  const reporter = await createReporter({ ...info, total, shard: plan.shard }, run)
  for (const { note } of columns) reporter.note(note)

  const statuses = new Set<Status>()
  const forget = onInterrupt(() => reporter.end(true))
  try {
    const limit = pLimit(run.jobs)
    const jobs = columns.flatMap((column) => jobsFor(plan, column, run, reporter, statuses))
    await Promise.all(jobs.map((job) => limit(job)))
    if (statuses.size === 0 && !plan.shard) throw nothingMatches(run.grep)
    await reporter.end()
  } finally {
    forget()
    await reporter.end(true)
  }
  return overallStatus(statuses)
}

/** Fetches a kernel. Among several, one that cannot be had fails its own scenarios and no others. */
async function prepare(request: KernelRequest, alone: boolean): Promise<Column> {
  let kernel: Kernel | undefined
  try {
    kernel = await resolveKernel(request)
    const accelerator = acceleratorNames[(await shapeOf(kernel)).accelerator]
    return {
      request,
      name: kernel.name,
      note: `Linux ${kernel.release} on ${kernel.arch.name}, under ${accelerator}`,
    }
  } catch (error) {
    if (alone || error instanceof UsageError) throw error
    const name = kernel?.name ?? request.kernel!
    return { request, name, note: `kernel ${name} cannot be started` }
  }
}

function jobsFor(plan: Plan, column: Column, run: TestRun, reporter: Reporter, statuses: Set<Status>): Job[] {
  const { request, name: kernel } = column
  const listen = (file: string): FileListener => ({
    started: (title) => reporter.started({ title, file, kernel }),
    inputs: (files) => run.onInputs?.(file, files),
    result(result) {
      statuses.add(result.status)
      reporter.result({ ...result, kernel, rerun: rerunCommand(run, request, file, result.title) })
    },
  })
  const builds = new Map()
  const rounds = run.repeat ? Array.from({ length: run.repeat }, (_, index) => index + 1) : [undefined]
  return rounds.flatMap((round) => {
    const options: RunOptions = { request, round, defaults: run.defaults, results: run.results }
    // A test file is one long job, so those go first and the short ones fill the gaps.
    return [
      ...plan.testFiles.map(
        ({ file, titles }) =>
          () =>
            runTestFile(file, { ...options, grep: run.grep, titles }, listen(file)),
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

function rerunCommand({ rerun }: TestRun, { kernel }: KernelRequest, file: string, title: string): string {
  const grep =
    title === displayPath(file) ? [] : ['--grep', `^${title.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&')}$`]
  return [
    rerun,
    ...[displayPath(file), ...(kernel ? ['--kernel', kernel] : []), ...grep].map(shellQuote),
  ].join(' ')
}
