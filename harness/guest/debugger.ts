import { once } from 'node:events'
import fs from 'node:fs'
import path from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { isNative } from '../host/arch.js'
import { EnvironmentError } from '../host/errors.js'
import { writeAtomically } from '../host/files.js'
import { packageFile } from '../host/paths.js'
import { shellQuote } from '../host/process.js'
import { requireTool } from '../host/tools.js'
import { holdDeadlines } from '../host/wait.js'
import type { Qemu } from '../vm/qemu.js'
import { sshExec } from './link/exec.js'
import type { Session } from './link/session.js'

export interface GdbOptions {
  /** A private directory for the socket, gdb's script and what that must know of the guest. */
  directory: string
  /** Nothing runs in the guest until gdb has attached. */
  wait: boolean
}

type Addresses = Record<string, string>

// Where harness/guest/attach.py stops.
const LOADER = ['module_finalize', 'parse_args', 'module_arch_cleanup']
const POLL_MS = 250
const MOST_BYTES = 2 ** 20

export function gdbSocket({ directory }: GdbOptions): string {
  return path.join(directory, 'socket')
}

/** Tells the user how to attach gdb to a guest that listens on `gdbSocket`. No deadline runs while gdb is there. */
export async function offerDebugger(
  session: Session,
  { directory, wait }: GdbOptions,
  say: (text: string) => void,
): Promise<void> {
  const { qemu, shape } = session.machine
  const { arch, vmlinux } = shape.kernel
  const gdb = isNative(arch) ? 'gdb' : 'gdb-multiarch'
  requireTool(gdb)

  const attached = once(qemu.qmp, 'STOP')
  void holdWhileAttached(qemu)

  const [script, facts] = [path.join(directory, 'attach.py'), path.join(directory, 'guest.json')]
  const modules = Object.fromEntries(session.options.modules.map(({ name, debugPath }) => [name, debugPath]))
  const guest = {
    modules,
    vmlinux,
    argumentRegisters: arch.argumentRegisters,
    loader: await findLoader(session),
  }
  const loaded: Record<string, Addresses> = {}
  const publish = (): void => writeAtomically(facts, JSON.stringify({ ...guest, loaded }))
  // For a gdb that attaches after the load. One that is attached sees it for itself.
  session.onLoad = (name) => {
    if (!Object.hasOwn(modules, name)) return
    readSections(session, name).then(
      (sections) => {
        if (!qemu.running || Object.keys(sections).length === 0) return
        loaded[name] = sections
        publish()
      },
      // The guest has gone, which whoever drives it reports.
      () => {},
    )
  }
  void qemu.exited.then(() => fs.rmSync(facts, { force: true }))

  fs.copyFileSync(packageFile('harness/guest/attach.py'), script)
  publish()
  say(
    `${wait ? 'Waiting for gdb' : 'gdb can attach'}. In another terminal:\n  ${gdb} -q -x ${shellQuote(script)}`,
  )
  if (wait) await Promise.race([attached, qemu.exited])
}

// Also while the guest runs: breakpoints slow an emulator down, and a hang is something to look into.
async function holdWhileAttached({ qmp, exited }: Qemu): Promise<void> {
  const isConnected = async (): Promise<boolean> => {
    const devices = await qmp.execute<{ label: string; filename: string }[]>('query-chardev').catch(() => [])
    return devices.some(({ label, filename }) => label === 'gdb' && !filename.startsWith('disconnected:'))
  }
  // gdb stops the guest as it attaches.
  while (await Promise.race([once(qmp, 'STOP'), exited])) {
    const release = holdDeadlines()
    while (await isConnected()) await sleep(POLL_MS)
    release()
  }
}

async function findLoader(session: Session): Promise<Addresses> {
  const patterns = LOADER.map((name) => `-e ${name}`).join(' ')
  const found = await askAddresses(
    session,
    `grep -F ${patterns} /proc/kallsyms`,
    /^(?<address>\w+) \w (?<name>\w+)$/gm,
  )
  const missing = LOADER.find((name) => !found[name])
  if (!missing) return found
  throw new EnvironmentError(
    `--gdb cannot find ${missing} in /proc/kallsyms; the kernel needs CONFIG_KALLSYMS`,
  )
}

// The memory of the init sections has been given back, and may be another module's by now.
function readSections(session: Session, module: string): Promise<Addresses> {
  const command = `cd /sys/module/${shellQuote(module)}/sections && grep -H . $(ls -A | grep -v '^.init')`
  return askAddresses(session, command, /^(?<name>.+):0x(?<address>\w+)$/gm)
}

// Not through the session: this is no step of the scenario, and has no deadline.
async function askAddresses(session: Session, command: string, row: RegExp): Promise<Addresses> {
  const { stdout } = await sshExec(session.machine.ssh, command, MOST_BYTES)
  const rows = Array.from(stdout.toString().matchAll(row), ({ groups }) => [
    groups!.name,
    `0x${groups!.address}`,
  ])
  return Object.fromEntries(rows) as Addresses
}
