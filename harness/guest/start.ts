import { UsageError } from '../host/errors.js'
import type { GuestFile } from '../image/guest-file.js'
import { inTreeDependencies, ModulePayload } from '../image/payload.js'
import type { BuiltModule } from '../kbuild/types.js'
import { findInTree } from '../kernel/intree.js'
import { wakingCommand } from '../vm/devices.js'
import type { Machine } from '../vm/machine.js'
import { copyIn } from './copy.js'
import { loadDependencies } from './dependencies.js'
import { Guest } from './guest.js'
import { ScenarioError, setUpFailed } from './link/failure.js'
import { Session, type SessionOptions } from './link/session.js'
import { execCommand, execOrThrow, runUnseen } from './shell.js'

export interface GuestContents {
  intree: string[]
  /** The kernel's own modules that the guest has booted with. */
  resident?: string[]
  files: GuestFile[]
  copy: { from: string; to: string }[]
  /** Our own modules that `commands` load. What they depend on is loaded first. */
  helpers: BuiltModule[]
  /** They make the scenario's devices. */
  commands: string[]
  /** Loads the hooks, before anything can load a module that needs them. */
  hooksCommand?: string
}

// A scenario's own timeout is for its commands, and may be too short for a starved host to set up in.
const SET_UP_SECONDS = 120
const SMALL_PAYLOAD = 256 * 1024

/** Sends into a machine all that the scenario needs. */
export async function startGuest(
  machine: Machine,
  options: SessionOptions,
  wanted: GuestContents,
): Promise<Guest> {
  const { kernel } = machine.shape
  const payload = new ModulePayload(kernel)
  const { resident = [] } = wanted
  await payload.have(resident)
  const needed = await inTreeDependencies(kernel, [...options.modules, ...wanted.helpers])
  const dependencies = needed.filter((name) => !resident.includes(name))
  const files = [
    ...(await payload.add(options.modules, [...wanted.intree, ...dependencies])),
    ...wanted.files,
  ]

  const session = new Session(machine, { ...options, timeout: SET_UP_SECONDS })
  // One request at a time, or an older index could arrive after a newer one.
  let providing = Promise.resolve()
  session.provide = (name) =>
    (providing = providing.then(async () =>
      session.put(await payload.add([], await findInTree(kernel, name))),
    ))

  try {
    session.put(files)
    const waking = machine.origin === 'fork' && wakingCommand(machine.shape.extra)
    if (waking) await execOrThrow(session, waking)
    if (wanted.hooksCommand) await runUnseen(session, wanted.hooksCommand)
    for (const { from, to } of wanted.copy) await copyIn(session, from, to)
    await loadDependencies(session, dependencies, wanted.helpers)
    for (const command of wanted.commands) {
      const { stderr, status } = await execCommand(session, command)
      if (status !== 0) throw new UsageError(`the devices could not be made: ${stderr.toString().trim()}`)
    }
    // The first command's deadline can cover a small payload, which saves a round trip.
    const bytes = files.reduce((sum, file) => sum + ('data' in file ? file.data.length : 0), 0)
    if (session.actions > 0 || bytes > SMALL_PAYLOAD) await session.sync()
  } catch (error) {
    await session.stop()
    // A module under test runs this early only where it stands in for one of the kernel's.
    throw error instanceof ScenarioError && !error.failure.frames?.length ? setUpFailed(error.message) : error
  }
  session.options.timeout = options.timeout
  return new Guest(session)
}
