import path from 'node:path'
import { InvalidArgumentError, Option, type Command } from 'commander'
import { errorMessage } from '../host/errors.js'
import { displayPath } from '../host/paths.js'
import { shellQuote } from '../host/process.js'
import { RESULTS_DIRECTORY } from '../scenario/run-options.js'
import { wholeNumber, type GuestFlags } from './options.js'

/** The flags of every command that runs scenarios. */
export function addRunOptions(command: Command): Command {
  return addReportOptions(command)
    .option('-j, --jobs <count>', 'guests at a time (default: one for each CPU)', wholeNumber)
    .option('--results <dir>', "where failed scenarios' logs are kept", RESULTS_DIRECTORY)
}

/** The flags of every command that reports scenarios. */
export function addReportOptions(command: Command): Command {
  return command
    .addOption(new Option('--reporter <name>', 'default: tap when piped').choices(['tap', 'terminal']))
    .option('--junit <file>', 'write a JUnit report')
    .option('--json <file>', 'write the results as JSON, which `kmodrig report` merges')
    .option('--html <file>', 'write a self-contained HTML report')
    .option('--sarif <file>', 'write the findings as SARIF, for code scanning')
}

/** The start of a command that reruns a scenario: the program, and the flags that still apply. */
export function rerunPrefix(command: string, flags: GuestFlags): string {
  const { arch, kernelConfig = [], kernelSource, config, timeout } = flags
  const kept = [
    ['--arch', arch],
    ...kernelConfig.map((file) => ['--kernel-config', file]),
    ['--kernel-source', kernelSource],
    ['--config', config],
    ['--timeout', timeout],
  ].filter(([, value]) => value !== undefined)
  return [ownName(), command, ...kept.flat().map((word) => shellQuote(String(word)))].join(' ')
}

export function regex(text: string): string {
  try {
    new RegExp(text)
    return text
  } catch (error) {
    throw new InvalidArgumentError(errorMessage(error))
  }
}

/** How the user would start this program again. */
export function ownName(): string {
  const script = process.argv[1]!
  if (process.env.npm_command) return 'npx kmodrig'
  if (process.env.PATH?.split(':').includes(path.dirname(script))) return path.basename(script)
  return shellQuote(displayPath(script).includes('/') ? displayPath(script) : script)
}
