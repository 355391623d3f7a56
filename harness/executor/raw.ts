import { ScenarioError } from '../guest/link/failure.js'
import type { Session } from '../guest/link/session.js'
import { limits, overLimit } from '../guest/link/witnesses.js'
import type { RawArgument } from '../program/call.js'
import { printCall } from '../program/text.js'

export type SyscallName = 'openat' | 'close' | 'read' | 'write' | 'lseek' | 'ioctl' | 'getdents64' | 'syslog'

/** A number, or the address of memory that holds `data`, or `size` zeroes. One call has one buffer. */
export type Argument = number | bigint | { data: Uint8Array } | { size: number }

export interface SyscallResult {
  value: number
  /** What the call left in its buffer, for the calls that fill one. */
  buffer: Buffer
}

// The offsets in `struct result` of images/syscall/serve.c.
const RESULT = { error: 8, errorName: 12, buffer: 32 }
const KILLED = -1

// Errors that are meant to stay inside the kernel, but that drivers do return.
const internalErrors: Record<number, string> = {
  512: 'ERESTARTSYS',
  515: 'ENOIOCTLCMD',
  517: 'EPROBE_DEFER',
  524: 'ENOTSUPP',
}

/** Makes one system call in the guest. A failure throws an error whose `code` is the errno's name. */
export async function syscall(
  session: Session,
  what: string,
  name: SyscallName,
  args: Argument[],
): Promise<SyscallResult> {
  const call = encode(name, args)
  session.actions++
  const answer = await session.guard(what, () => session.calls.request('call', call))

  const error = answer.readInt32LE(RESULT.error)
  if (error === KILLED) {
    await session.sync()
    throw new ScenarioError({
      kind: 'command',
      message: `${what} never returned: the kernel killed its task`,
    })
  }
  if (error === 0) return { value: Number(answer.readBigInt64LE()), buffer: answer.subarray(RESULT.buffer) }
  const code = errnoName(
    error,
    answer.toString('latin1', RESULT.errorName, RESULT.buffer).replace(/\0+$/, ''),
  )
  throw Object.assign(new ScenarioError({ kind: 'command', message: `${what} failed with ${code}` }), {
    code,
  })
}

/** `name` is what the guest's C library calls the number, where it knows it. */
export function errnoName(number: number, name = ''): string {
  return name || (internalErrors[number] ?? `errno ${number}`)
}

function encode(name: SyscallName, given: Argument[]): Buffer {
  const args = given.map((arg): RawArgument => {
    if (typeof arg !== 'object') return BigInt.asIntN(64, BigInt(arg))
    if (('data' in arg ? arg.data.length : arg.size) > limits.outputBytes)
      throw new ScenarioError(overLimit(`the buffer of one ${name}`, limits.outputBytes))
    return 'data' in arg ? arg.data : { room: arg.size }
  })
  return Buffer.from(printCall({ verb: 'call', name, args }, true), 'latin1')
}
