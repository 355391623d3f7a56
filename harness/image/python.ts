import fs from 'node:fs'
import path from 'node:path'
import { findArch, isNative, type Arch } from '../host/arch.js'
import { runUnpacked, unpackPackages } from '../kernel/apt/sysroot.js'

/**
 * Debian compiles Python's modules as it installs them. Without that, each guest would, at each import.
 * The result is the same for every architecture, so the host's own kind of Python does it.
 */
export async function precompilePython(root: string, arch: Arch): Promise<void> {
  const programs = path.join(root, 'usr/bin')
  const python =
    fs.existsSync(programs) && fs.readdirSync(programs).find((name) => /^python3\.\d+$/.test(name))
  if (!python) return
  const home = isNative(arch) ? root : await unpackPackages(findArch(), [python, `${python}-minimal`])
  const folders = [python, 'python3'].map((name) => path.join(root, 'usr/lib', name))
  // Unchecked, as the guest's files have no dates. A module that does not compile fails when it is imported.
  const args = ['-B', '-m', 'compileall', '-qf', '--invalidation-mode=unchecked-hash', '-s', root, '-p', '/']
  await runUnpacked(home, `usr/bin/${python}`, [...args, ...folders], root, { PYTHONHOME: `${home}/usr` })
}
