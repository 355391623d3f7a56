import fs from 'node:fs'
import { Command, CommanderError } from 'commander'
import { errorCode, explain } from '../host/errors.js'
import { packageFile } from '../host/paths.js'
import { printableLines } from '../report/text.js'
import * as cache from './cache.js'
import * as check from './check.js'
import * as doctor from './doctor.js'
import * as kernel from './kernel.js'
import * as kselftest from './kselftest.js'
import * as create from './new.js'
import * as report from './report.js'
import * as run from './run.js'
import * as shell from './shell.js'
import * as test from './test.js'

// Each command loads its implementation when it runs, so none pays for another.
const commands = [test, check, run, shell, create, kselftest, report, kernel, cache, doctor]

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

// With nobody left to read the verdict, stop as other programs do on SIGPIPE.
process.stdout.on('error', (error) => (errorCode(error) === 'EPIPE' ? process.exit(141) : fail(error)))
process.on('uncaughtException', fail)
// Should the work ever stop short with nothing left to wait for, that must not read as a pass.
let finished = false
process.on('exit', (status) => (process.exitCode = status === 0 && !finished ? 3 : status))

program.parseAsync().then(() => (finished = true), fail)

function fail(error: unknown): never {
  finished = true
  if (error instanceof CommanderError) process.exit(error.exitCode === 0 ? 0 : 2)
  const { message, status } = explain(error)
  fs.writeSync(process.stderr.fd, `kmodrig: ${printableLines(message).join('\n')}\n`)
  process.exit(status)
}
