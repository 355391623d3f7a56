import { errorCode, UsageError } from '../host/errors.js'
import { ScenarioError } from './link/failure.js'
import type { Session } from './link/session.js'
import { syscall, type Argument, type SyscallName, type SyscallResult } from '../executor/raw.js'
import { limits, overLimit } from './link/witnesses.js'

/** The guest's open(2) flags, to be joined with `|`. They are the same on every architecture that we run. */
export const O = {
  RDONLY: 0,
  WRONLY: 1,
  RDWR: 2,
  CREAT: 0o100,
  EXCL: 0o200,
  TRUNC: 0o1000,
  APPEND: 0o2000,
  NONBLOCK: 0o4000,
}

// None of these creates a file: a device that is missing must not turn into one.
const modes = { r: O.RDONLY, w: O.WRONLY, rw: O.RDWR, 'r+': O.RDWR, a: O.WRONLY | O.APPEND }
const whences = { set: 0, cur: 1, end: 2 }

export type OpenMode = keyof typeof modes | number
export type Whence = keyof typeof whences | number

const AT_FDCWD = -100
const CHUNK = 256 * 1024

/** A request for ioctl(2), as C's _IO, _IOR, _IOW and _IOWR make it. */
export function ioctlNumber(
  direction: '' | 'r' | 'w' | 'rw',
  type: string | number,
  number: number,
  size = 0,
): number {
  const bits = lookUp('direction', { '': 0, w: 1, r: 2, rw: 3 }, direction)
  return (
    ((bits << 30) | (size << 16) | ((typeof type === 'string' ? type.charCodeAt(0) : type) << 8) | number) >>>
    0
  )
}

/** An open file in the guest. Each method is exactly one system call. */
export class FileHandle {
  constructor(
    private readonly session: Session,
    readonly path: string,
    readonly fd: number,
  ) {}

  /** Gives the bytes that were read; none at the end of the file. */
  async read(count: number): Promise<Buffer> {
    const { value, buffer } = await this.#call('read', { size: count }, count)
    if (value === buffer.length) return buffer
    throw new ScenarioError({
      kind: 'command',
      message: `read of ${count} bytes from ${this.path} returned ${value}`,
    })
  }

  /** Gives the number of bytes that were written. */
  async write(content: string | Uint8Array): Promise<number> {
    const data = Buffer.from(content)
    return (await this.#call('write', { data }, data.length)).value
  }

  /** Gives the new position. */
  async lseek(offset: number | bigint, whence: Whence = 'set'): Promise<number> {
    return (await this.#call('lseek', offset, lookUp('whence', whences, whence))).value
  }

  /** A number is passed as it is; bytes are passed by address, and come back as the driver left them. */
  ioctl(request: number, argument: number | bigint | Uint8Array = 0): Promise<SyscallResult> {
    return this.#call('ioctl', request >>> 0, argument instanceof Uint8Array ? { data: argument } : argument)
  }

  async close(): Promise<void> {
    await this.#call('close')
  }

  #call(name: SyscallName, ...args: Argument[]): Promise<SyscallResult> {
    return syscall(this.session, `${name} of ${this.path}`, name, [this.fd, ...args])
  }
}

export async function open(session: Session, path: string, mode: OpenMode = 'r'): Promise<FileHandle> {
  const args = [AT_FDCWD, { data: Buffer.from(`${path}\0`) }, lookUp('mode', modes, mode), 0o644]
  return new FileHandle(session, path, (await syscall(session, `open of ${path}`, 'openat', args)).value)
}

export function readBytes(session: Session, path: string): Promise<Buffer> {
  return withFile(session, path, 'r', async (file) => {
    const chunks: Buffer[] = []
    for (let size = 0; size <= limits.outputBytes;) {
      const chunk = await file.read(CHUNK)
      if (chunk.length === 0) return Buffer.concat(chunks)
      chunks.push(chunk)
      size += chunk.length
    }
    throw new ScenarioError(overLimit(path, limits.outputBytes))
  })
}

/** Writes all of it, in as many calls as that takes. Nothing is created under /dev. */
export function writeFile(session: Session, path: string, content: string | Uint8Array): Promise<void> {
  const create = /^\/(dev\/(?!shm\/)|proc\/|sys\/)/.test(path) ? 0 : O.CREAT
  return withFile(session, path, O.WRONLY | O.TRUNC | create, async (file) => {
    for (let rest = Buffer.from(content); rest.length > 0;) {
      const written = await file.write(rest.subarray(0, CHUNK))
      if (written <= 0)
        throw new ScenarioError({ kind: 'command', message: `write of ${path} returned ${written}` })
      rest = rest.subarray(written)
    }
  })
}

/** The names in a directory, sorted. */
export function listDirectory(session: Session, path: string): Promise<string[]> {
  return withFile(session, path, 'r', async ({ fd }) => {
    const names: string[] = []
    for (;;) {
      const { buffer } = await syscall(session, `listing ${path}`, 'getdents64', [fd, { size: CHUNK }, CHUNK])
      if (buffer.length === 0) return names.filter((name) => name !== '.' && name !== '..').sort()
      // struct linux_dirent64 has its length at byte 16 and its name at 19.
      for (let at = 0; at < buffer.length; at += buffer.readUInt16LE(at + 16)) {
        names.push(buffer.toString('utf8', at + 19, buffer.indexOf(0, at + 19)))
      }
    }
  })
}

export async function exists(session: Session, path: string): Promise<boolean> {
  // O_PATH never reaches a driver's open.
  const O_PATH = 0o10000000
  try {
    return await withFile(session, path, O_PATH, async () => true)
  } catch (error) {
    if (errorCode(error) === 'ENOENT' || errorCode(error) === 'ENOTDIR') return false
    throw error
  }
}

async function withFile<T>(
  session: Session,
  path: string,
  mode: OpenMode,
  use: (file: FileHandle) => Promise<T>,
): Promise<T> {
  const file = await open(session, path, mode)
  try {
    return await use(file)
  } finally {
    await file.close()
  }
}

function lookUp(what: string, table: Record<string, number>, key: string | number): number {
  const value = typeof key === 'number' ? key : table[key]
  if (value !== undefined) return value
  throw new UsageError(`${what} must be a number or one of ${Object.keys(table).join(', ')}, not "${key}"`)
}
