import { findArch } from '../host/arch.js'
import { run, type Outcome } from '../host/build-tool.js'
import { findTool } from '../host/tools.js'

/** Runs one of the device tree compiler's programs: the host's, else the distribution's from the cache. */
export async function runDtc(name: 'dtc' | 'fdtoverlay', args: string[], cwd: string): Promise<Outcome> {
  if (findTool(name)) return run(name, args, cwd)
  const { runUnpacked, unpackPackages } = await import('../kernel/apt/sysroot.js')
  return runUnpacked(await unpackPackages(findArch(), ['device-tree-compiler']), `usr/bin/${name}`, args, cwd)
}
