import { crossTool, type Arch } from '../host/arch.js'
import { mustRun } from '../host/build-tool.js'
import type { BuiltModule } from '../kbuild/types.js'

/** Whether any of the modules has an instruction for I/O ports, as `inb()` and its like become on x86. */
export async function usesPorts(modules: BuiltModule[], arch: Arch): Promise<boolean> {
  const flags = ['-d', '--no-show-raw-insn', '--no-addresses']
  const listing = await mustRun(crossTool(arch, 'objdump'), [...flags, ...modules.map(({ path }) => path)])
  return /^\s+(rep )?(in|out)(s[bwl]?)?\s.*%/m.test(listing)
}
