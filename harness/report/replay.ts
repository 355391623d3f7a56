import fs from 'node:fs'
import { UsageError } from '../host/errors.js'
import { mergeReports } from './merge.js'
import { createReporter, type ReportOptions } from './reporter.js'
import { overallStatus, type Status } from './run.js'

/** Reports the merged run as if it had just happened, and gives its exit status. */
export async function replayReports(files: string[], options: ReportOptions): Promise<Status> {
  const { kernels, arch, total, results, ...recorded } = mergeReports(files)
  const inputs = new Set(files.map((file) => fs.realpathSync(file)))
  for (const format of ['junit', 'json', 'html'] as const) {
    const file = options[format]
    if (file && fs.existsSync(file) && inputs.has(fs.realpathSync(file)))
      throw new UsageError(`${file} is one of the reports to merge\nGive --${format} another file name.`)
  }
  const reporter = await createReporter({ kernels, arch, total }, options, { recorded })
  for (const result of results) reporter.result(result)
  await reporter.end()
  return overallStatus(results.map(({ status }) => status))
}
