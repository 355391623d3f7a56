import { spawn } from 'node:child_process'
import fs from 'node:fs'
import type { Socket } from 'node:net'
import os from 'node:os'
import path from 'node:path'
import { onInterrupt } from './interrupt.js'

// A socket's path ends at 108 bytes, and gdb reads one with a colon as a host and a port.
const USABLE = /^\/[\w./-]{0,70}$/

/** A directory that only this user can enter, for whoever reaches gdb's socket owns the guest. It goes with this process. */
export function makeGdbDirectory(): string {
  const directory = fs.mkdtempSync(path.join(USABLE.test(os.tmpdir()) ? os.tmpdir() : '/tmp', 'kmodrig-gdb-'))
  const remove = (): void => fs.rmSync(directory, { recursive: true, force: true })
  process.on('exit', remove)
  onInterrupt(remove)
  // After SIGKILL only another process can do it. This one waits for its input to end.
  const janitor = spawn('/bin/sh', ['-c', 'read _; rm -rf "$0"', directory], {
    stdio: ['pipe', 'ignore', 'ignore'],
    detached: true,
  })
  janitor.unref()
  ;(janitor.stdin as Socket).unref()
  return directory
}
