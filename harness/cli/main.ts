import fs from 'node:fs'
import { Command, CommanderError } from 'commander'
import { errorCode, explain, isDiskFull, writeError } from '../host/errors.js'
import { packageFile } from '../host/paths.js'
import { printableLines } from '../report/text.js'
import * as build from './build.js'
import * as cache from './cache.js'
import * as check from './check.js'
import * as doctor from './doctor.js'
import * as fuzz from './fuzz.js'
import * as kernel from './kernel.js'
import * as kselftest from './kselftest.js'
import * as create from './new.js'
import * as report from './report.js'
import * as run from './run.js'
import * as shell from './shell.js'
import * as test from './test.js'

// Each command loads its implementation when it runs, so none pays for another.
const commands = [test, check, fuzz, build, run, shell, create, kselftest, report, kernel, cache, doctor]

const { version } = JSON.parse(fs.readFileSync(packageFile('package.json'), 'utf8')) as { version: string }
const program = new Command('kmodrig')
  .description('Test Linux kernel modules, each scenario on a pristine kernel in QEMU.')
  .version(version)
  .enablePositionalOptions()
  .showHelpAfterError('(add --help for usage)')
  .exitOverride()
  .addHelpText(
    'after',
    `
Example:
  kmodrig new hello && kmodrig test hello

Exit status: 0 passed; 1 a scenario, a check or a build failed; 2 bad usage or a bad input file;
3 the environment is at fault.`,
  )
for (const command of commands) command.register(program)

let finished = false
let outputLost = false
process.stdout.on('error', (error) => loseOutput('standard output', error))
process.stderr.on('error', (error) => loseOutput('standard error', error))
process.on('uncaughtException', fail)
// Should the work ever stop short with nothing left to wait for, that must not read as a pass.
process.on('exit', (status) => (process.exitCode = outputLost || (status === 0 && !finished) ? 3 : status))

program.parseAsync().then(() => (finished = true), fail)

function fail(error: unknown): never {
  finished = true
  if (error instanceof CommanderError) process.exit(error.exitCode === 0 ? 0 : 2)
  const { message, status } = explain(error)
  complain(message)
  process.exit(status)
}

// On a full disk the run goes on, as its verdicts may still reach a report file on another.
function loseOutput(stream: string, error: Error): void {
  // With nobody left to read the verdict, stop as other programs do on SIGPIPE.
  if (errorCode(error) === 'EPIPE') process.exit(141)
  if (!isDiskFull(error)) fail(error)
  if (!outputLost) complain(writeError(`to ${stream}`, error).message)
  outputLost = true
}

function complain(message: string): void {
  try {
    fs.writeSync(process.stderr.fd, `kmodrig: ${printableLines(message).join('\n')}\n`)
  } catch {
    // Standard error cannot be written either, which leaves the exit status to tell.
  }
}
