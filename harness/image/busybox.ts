import path from 'node:path'
import { isNative, type Arch } from '../host/arch.js'
import { EnvironmentError, errorMessage } from '../host/errors.js'
import { tryTool } from '../host/process.js'
import { installCommand } from '../host/tools.js'
import { packagedPrograms, type Program } from './userland.js'

/**
 * Some builds, Debian's busybox-static among them, run their own insmod, dmesg or ip whatever PATH says.
 * In place of such a one, this gives the distribution's ordinary busybox, which runs on the host's libraries.
 */
export async function obedientBusybox(found: Program, arch: Arch): Promise<Program> {
  if (!isNative(arch) || (await obeysPath(found.file))) return found
  const refuse = (reason: string): EnvironmentError =>
    new EnvironmentError(
      `${found.file} runs its own applets in place of the guest's programs, and ${reason}\n` +
        `Put a busybox without FEATURE_SH_STANDALONE on PATH:\n  ${installCommand(['busybox'])}`,
    )
  const [packaged] = await packagedPrograms(['busybox'], arch).catch((error) => {
    throw refuse(`no other could be fetched: ${errorMessage(error)}`)
  })
  if (await obeysPath(packaged!.file)) return { file: packaged!.file }
  throw refuse("so does the distribution's.")
}

async function obeysPath(busybox: string): Promise<boolean> {
  const nowhere = path.join(busybox, 'nowhere')
  const { stdout } = await tryTool(busybox, ['sh', '-c', 'PATH=$0; command -v cat || echo obeys', nowhere])
  return stdout === 'obeys'
}
