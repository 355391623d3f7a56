import { ScenarioError } from '../guest/link/failure.js'
import type { Session } from '../guest/link/session.js'
import { limits, overLimit } from '../guest/link/witnesses.js'

export type SyscallName = 'openat' | 'close' | 'read' | 'write' | 'lseek' | 'ioctl' | 'getdents64' | 'syslog'

/** A number, or the address of memory that starts with `data` and is `size` bytes long. One call has one buffer. */
export type Argument = number | bigint | { data?: Uint8Array; size?: number }

export interface SyscallResult {
  value: number
  /** What the call left in its buffer, for the calls that fill one. */
  buffer: Buffer
}

// The offsets in `struct call` and `struct result` of images/agent/calls.c.
const CALL = { args: 16, pointers: 48, bufferSize: 52, data: 56 }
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
  const answer = await session.guard(what, () => session.calls.request('C', call))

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

function encode(name: SyscallName, args: Argument[]): Buffer {
  const { data = new Uint8Array(), size = data.length } = args.find((arg) => typeof arg === 'object') ?? {}
  if (size > limits.outputBytes)
    throw new ScenarioError(overLimit(`the buffer of one ${name}`, limits.outputBytes))
  const head = Buffer.alloc(CALL.data)
  head.write(name)
  for (const [index, arg] of args.entries()) {
    if (typeof arg === 'object') head[CALL.pointers]! |= 1 << index
    else head.writeBigInt64LE(BigInt.asIntN(64, BigInt(arg)), CALL.args + 8 * index)
  }
  head.writeUInt32LE(Math.max(size, data.length), CALL.bufferSize)
  return Buffer.concat([head, data])
}
