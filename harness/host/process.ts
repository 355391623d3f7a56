import type { Options } from 'execa'
import { EnvironmentError } from './errors.js'
import { requireTool } from './tools.js'

export interface ToolResult {
  status: number
  stdout: string
  stderr: string
  /** Both streams, interleaved. */
  output: string
}

export type ToolOptions = Pick<
  Options,
  'cancelSignal' | 'cwd' | 'env' | 'extendEnv' | 'input' | 'stdin' | 'stdout' | 'timeout'
> & {
  /** Sees each piece of output as it comes. */
  onOutput?: (text: string) => void
}

/** Runs a host tool and gives its standard output. A failure is the environment's fault. */
export async function runTool(name: string, args: string[], options: ToolOptions = {}): Promise<string> {
  const { status, stdout, stderr } = await tryTool(name, args, options)
  if (status === 0) return stdout
  const tail = (stderr || stdout).split('\n').slice(-20).join('\n')
  throw new EnvironmentError(`\`${[name, ...args].join(' ')}\` failed with status ${status}:\n${tail}`)
}

/** Runs a host tool in the C locale, and leaves its exit status to the caller. */
export async function tryTool(name: string, args: string[], options: ToolOptions = {}): Promise<ToolResult> {
  // Loading execa takes 0.2 s, and a run from a warm cache needs no tool.
  const { execa } = await import('execa')
  const { onOutput, env, ...rest } = options
  const child = execa(...tethered(requireTool(name), args, 'TERM'), {
    stdin: rest.input === undefined ? 'ignore' : 'pipe',
    ...rest,
    env: { LC_ALL: 'C', ...env },
    all: true,
    reject: false,
  })
  if (onOutput) child.all.on('data', (chunk: Buffer) => onOutput(chunk.toString()))
  const result = await child
  return {
    status: result.exitCode ?? 128,
    stdout: String(result.stdout ?? ''),
    stderr: String(result.stderr ?? ''),
    output: String(result.all ?? ''),
  }
}

/**
 * Wraps a command so that the kernel signals it when this process dies, even by SIGKILL.
 * The shell covers the moment before the request is made, when the parent may be gone already.
 */
export function tethered(file: string, args: string[], signal: 'TERM' | 'KILL'): [string, string[]] {
  const guard = ['/bin/sh', '-c', '[ "$PPID" = "$0" ] && exec "$@"', String(process.pid)]
  return [requireTool('setpriv'), ['--pdeathsig', signal, ...guard, file, ...args]]
}

/** Quotes a word for a POSIX shell, where it needs it. */
export function shellQuote(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`
}
