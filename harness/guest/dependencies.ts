import { shellQuote } from '../host/process.js'
import type { BuiltModule } from '../kbuild/types.js'
import { setUpFailed } from './link/failure.js'
import type { Session } from './link/session.js'
import { execCommand } from './shell.js'

/**
 * Loads the kernel's own modules that the scenario's need, so that plain insmod works and their chatter stays
 * out of the scenario. A soft dependency may refuse this machine, as a driver for another CPU does.
 */
export async function loadDependencies(
  session: Session,
  names: string[],
  helpers: BuiltModule[],
): Promise<void> {
  if (names.length === 0) return
  if ((await execCommand(session, `modprobe -a ${names.map(shellQuote).join(' ')}`)).status === 0) return

  const { unloadable, options } = session
  for (const { name, uses } of [...helpers, ...options.modules]) {
    for (const needed of uses) {
      const refusal = names.includes(needed) && (await whyNotLoaded(session, needed))
      const error = refusal
        ? setUpFailed(`${name} needs the kernel's module ${needed}, which does not load here\n${refusal}`)
        : unloadable.get(needed)
      if (error) unloadable.set(name, error)
    }
  }
  // A scenario may be about only some of the modules that were built together.
  const isLost = ({ name }: BuiltModule): boolean => unloadable.has(name)
  const lost = helpers.find(isLost) ?? (options.modules.every(isLost) ? options.modules[0] : undefined)
  if (lost) throw unloadable.get(lost.name)!
}

async function whyNotLoaded(session: Session, name: string): Promise<string | undefined> {
  await session.sync()
  const { log } = session.witnesses
  const from = log.lines.length
  const { status, stderr } = await execCommand(session, `modprobe ${shellQuote(name)}`)
  if (status === 0) return undefined
  await session.sync()
  const said = stderr.toString().trim() || `modprobe exited with status ${status}`
  return [said, ...log.visible(from).map(({ text }) => text)].join('\n')
}
