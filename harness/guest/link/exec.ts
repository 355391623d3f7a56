import type { Readable, Writable } from 'node:stream'
import type { Client } from 'ssh2'
import { openChannel } from '../../vm/ssh.js'

export interface ExecStreams {
  stdin?: Readable
  /** Where absent, the bytes are collected in the result. */
  stdout?: Writable
  stderr?: Writable
}

export interface RawResult {
  stdout: Buffer
  stderr: Buffer
  status: number
  /** Set where more than `limit` bytes came, and the rest was dropped. */
  overflowed: boolean
}

const signals: Record<string, number> = {
  HUP: 1,
  INT: 2,
  QUIT: 3,
  ILL: 4,
  ABRT: 6,
  FPE: 8,
  KILL: 9,
  SEGV: 11,
  PIPE: 13,
  TERM: 15,
}

/** @internal Runs a command on an SSH channel of its own. */
export async function sshExec(
  ssh: Client,
  command: string,
  limit: number,
  streams: ExecStreams = {},
): Promise<RawResult> {
  const channel = await openChannel(ssh, command)
  const stdout: Buffer[] = []
  const stderr: Buffer[] = []
  let size = 0
  return new Promise((resolve, reject) => {
    const finish = (status: number): void =>
      resolve({
        stdout: Buffer.concat(stdout),
        stderr: Buffer.concat(stderr),
        status,
        overflowed: size > limit,
      })
    const drain = (from: Readable, to: Writable | undefined, chunks: Buffer[]): void => {
      if (to) return void from.pipe(to, { end: false })
      from.on('data', (chunk: Buffer) => ((size += chunk.length) > limit ? finish(255) : chunks.push(chunk)))
    }
    drain(channel, streams.stdout, stdout)
    drain(channel.stderr, streams.stderr, stderr)
    if (streams.stdin) streams.stdin.on('error', reject).pipe(channel)
    else channel.end()

    // Not `exit`, which can come before the last data, and even before this listens.
    const stderrEnded = new Promise((done) => channel.stderr.on('end', done))
    channel.on('close', (code?: number | null, signal?: string) => {
      if (code === undefined) reject(new Error('the channel closed with no exit status'))
      else void stderrEnded.then(() => finish(exitStatus(code, signal)))
    })
  })
}

/** An SSH exit as a shell would report it. */
export function exitStatus(code: number | null, signal?: string): number {
  const number = signals[signal?.replace(/^SIG/, '') ?? '']
  return code ?? (number ? 128 + number : 255)
}
