import { type Command, Option } from 'commander'
import type { ReportOptions } from '../report/reporter.js'

export function register(program: Command): void {
  program
    .command('report')
    .summary('merge the JSON reports of shards into one report')
    .description(
      'Merge files written by `kmodrig test --json`, print the whole run and exit with its status. ' +
        'A set with a shard missing, doubled or interrupted is refused.',
    )
    .argument('<file.json...>', 'the report of every shard, for one kernel or several')
    .option('--junit <file>', 'write the merged run as JUnit XML')
    .option('--json <file>', 'write the merged run as JSON')
    .option('--html <file>', 'write the merged run as one self-contained page')
    .addOption(new Option('--reporter <style>', 'what to print; tap when piped').choices(['tap', 'terminal']))
    .addHelpText('after', '\nExample:\n  kmodrig report shards/*.json --html report.html')
    .action(async (files: string[], options: ReportOptions) => {
      const { replayReports } = await import('../report/replay.js')
      process.exitCode = await replayReports(files, options)
    })
}
