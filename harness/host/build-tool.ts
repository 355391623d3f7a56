import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { BuildError, diskFull, EnvironmentError, saysDiskIsFull } from './errors.js'
import { tethered } from './process.js'
import { requireTool } from './tools.js'
import { TIMED_OUT, within } from './wait.js'

const MOST_MINUTES = 60

export interface Outcome {
  ok: boolean
  /** Both streams, in the order written. */
  output: string
}

/**
 * Runs a build tool with only the given environment, so that nothing outside a cache key can sway it.
 * Every edit waits for this, which is why it does without execa and the 0.2 s that loading it takes.
 */
export async function run(name: string, args: string[], cwd = '/', env: object = {}): Promise<Outcome> {
  const { PATH, HOME, TMPDIR } = process.env
  const merged = ['-c', 'exec "$@" 2>&1', 'sh', requireTool(name), ...args]
  const child = spawn(...tethered('/bin/sh', merged, 'TERM'), {
    cwd,
    env: { PATH, HOME, TMPDIR, LC_ALL: 'C', ...env },
    stdio: ['ignore', 'pipe', 'ignore'],
  })
  const chunks: Buffer[] = []
  child.stdout.on('data', (chunk: Buffer) => chunks.push(chunk))
  const ended = await within(MOST_MINUTES * 60_000, once(child, 'close'))
  const output = Buffer.concat(chunks).toString()
  if (ended === TIMED_OUT) {
    child.kill()
    child.stdout.destroy()
    throw new BuildError(`the build did not finish within ${MOST_MINUTES} minutes\n${output.slice(-2000)}`)
  }
  const [status, signal] = ended
  if (signal) throw new EnvironmentError(`${name} was ended by ${signal}`)
  if (status !== 0 && saysDiskIsFull(output)) throw diskFull(`${name} could not write its files`)
  return { ok: status === 0, output }
}

/** Like `run`, for a tool that has no reason to fail. */
export async function mustRun(name: string, args: string[]): Promise<string> {
  const { ok, output } = await run(name, args)
  if (ok) return output
  throw new EnvironmentError(`\`${[name, ...args].join(' ')}\` failed:\n${output.trimEnd()}`)
}
