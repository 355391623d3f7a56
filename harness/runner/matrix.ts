import pLimit from 'p-limit'
import { findArch, isNative } from '../host/arch.js'
import { UsageError } from '../host/errors.js'
import { expandAliases } from '../kernel/origins/aliases.js'
import type { Kernel, KernelRequest } from '../kernel/kernel.js'
import { resolveKernel } from '../kernel/resolve.js'
import { createReporter, overallStatus, type Reporter, type ReportOptions } from '../report/reporter.js'
import type { Status } from '../report/run.js'
import { acceleratorNames, kvmAdvice } from '../vm/accelerator.js'
import { shapeOf } from '../vm/machine.js'
import { onInterrupt } from './interrupt.js'
import { nothingMatches, type Plan } from './plan.js'
import type { Job } from './transcript-jobs.js'

export interface MatrixRun extends ReportOptions {
  /** One for each column of the matrix. */
  requests: KernelRequest[]
  jobs: number
  grep?: string
}

export interface Column {
  request: KernelRequest
  name: string
  note: string
}

/** What to run on each kernel. */
export interface Rows {
  /** How many results a column will have, where that is known. */
  count?: number
  shard?: Plan['shard']
  /** Each job reports its own results. */
  jobs: (column: Column, reporter: Reporter) => Job[]
  /** Gives a note to follow the last result. */
  conclude?: () => Promise<string>
}

/** Runs the jobs of each kernel under one reporter, and gives the exit status. */
export async function runMatrix(run: MatrixRun, rows: Rows): Promise<Status> {
  const requests = await expandAliases(run.requests)
  const columns: Column[] = []
  for (const request of requests) {
    const column = await prepare(request, requests.length === 1)
    if (!columns.some(({ name }) => name === column.name)) columns.push(column)
  }
  const total = rows.count === undefined ? undefined : rows.count * columns.length
  const info = { kernels: columns.map(({ name }) => name), arch: findArch(requests[0]!.arch).name }
  const reporter = await createReporter({ ...info, total, shard: rows.shard }, run)
  for (const { note } of columns) reporter.note(note)
  const advice = !process.env.KMODRIG_ACCEL && isNative(findArch(info.arch)) && kvmAdvice()
  if (advice) reporter.note(advice)

  const statuses = new Set<Status>()
  const counting: Reporter = {
    ...reporter,
    result(result) {
      statuses.add(result.status)
      reporter.result(result)
    },
  }
  const forget = onInterrupt(() => reporter.end(true))
  try {
    const limit = pLimit(run.jobs)
    const jobs = columns.flatMap((column) => rows.jobs(column, counting))
    await Promise.all(jobs.map((job) => limit(job)))
    if (statuses.size === 0 && !rows.shard) throw nothingMatches(run.grep)
    try {
      const conclusion = await rows.conclude?.()
      if (conclusion) reporter.note(conclusion)
    } finally {
      // Every verdict is in, so the reports are whole even where the coverage file cannot be written.
      await reporter.end()
    }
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
