import type { Pty } from '../guest/pty.js'
import { displayPath } from '../host/paths.js'
import { failuresOf } from '../report/failure.js'
import { formatFailure, wantsColour } from '../report/reporter.js'
import { printable } from '../report/text.js'
import type { ScenarioResult } from '../scenario/result.js'
import { HOW_TO_LEAVE, lendTerminal } from './terminal.js'

/** `--shell-on-failure`: shows why a scenario failed, and opens a shell in its guest if that still runs. */
export async function shellAfterFailure(result: ScenarioResult, pty: Pty | undefined): Promise<void> {
  const { title, resultsDir } = result
  const colour = wantsColour(process.stdout)
  const failures = failuresOf(result).map((failure) => formatFailure(failure, { colour, resultsDir }))
  process.stdout.write(`\nFAIL ${printable(title)}\n\n${failures.join('\n\n')}\n\n`)
  if (pty) {
    process.stdout.write(`This is the guest that failed. ${HOW_TO_LEAVE}\n`)
    await lendTerminal(pty)
    process.stdout.write('\n')
  } else {
    const reason = resultsDir
      ? `the guest has stopped. Its log and console are in ${printable(displayPath(resultsDir))}`
      : 'the scenario failed before it had a guest'
    process.stdout.write(`There is no shell to open: ${reason}.\n\n`)
  }
}
