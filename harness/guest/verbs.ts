import type { BuiltModule } from '../kbuild/types.js'
import type { Kernel } from '../kernel/kernel.js'
import type { FileHandle, OpenMode } from './files.js'
import type { Session } from './link/session.js'
import type { Parameters } from './modules.js'
import type { CommandOptions, ExecResult, RunResult } from './shell.js'

/** Each helper in helpers/ picks the few of these that it needs. `Guest` has them all, and says what they do. */
export interface Verbs {
  /** @internal */
  readonly session: Session
  readonly kernel: Kernel
  readonly modules: BuiltModule[]
  run(command: string, options?: CommandOptions): Promise<RunResult>
  sh(command: string, options?: CommandOptions): Promise<string>
  exec(command: string, options?: CommandOptions): Promise<ExecResult>
  insmod(name: string, parameters?: Parameters): Promise<void>
  rmmod(name: string): Promise<void>
  readParam(module: string, parameter: string): Promise<string>
  writeParam(module: string, parameter: string, value: string | number): Promise<void>
  echo(value: string | number, path: string): Promise<void>
  note(text: string): Promise<void>
  readFile(path: string): Promise<string>
  readBytes(path: string): Promise<Buffer>
  writeFile(path: string, content: string | Uint8Array): Promise<void>
  listDirectory(path: string): Promise<string[]>
  exists(path: string): Promise<boolean>
  open(path: string, mode?: OpenMode): Promise<FileHandle>
  waitUntil<T>(what: string, ask: () => T | Promise<T>, options?: CommandOptions): Promise<NonNullable<T>>
}
