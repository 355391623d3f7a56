import type { Command } from 'commander'
import type { ReportOptions } from '../report/reporter.js'
import { addReportOptions } from './run-flags.js'

export function register(program: Command): void {
  const command = program
    .command('report')
    .summary('merge the JSON reports of shards into one report')
    .description(
      'Merge files written by `kmodrig test --json`, print the whole run and exit with its status. ' +
        'A set with a shard missing, doubled or interrupted is refused.',
    )
    .argument('<file.json...>', 'the report of every shard, for one kernel or several')
  addReportOptions(command)
    .addHelpText('after', '\nExample:\n  kmodrig report shards/*.json --html report.html')
    .action(async (files: string[], options: ReportOptions) => {
      const { replayReports } = await import('../report/replay.js')
      process.exitCode = await replayReports(files, options)
    })
}
