import { readConfig } from '../kernel/config.js'
import type { Kernel } from '../kernel/kernel.js'

const BINUTILS = ['LD', 'AR', 'NM', 'OBJCOPY', 'OBJDUMP', 'READELF', 'STRIP']

/**
 * The variables that aim kbuild at the guest, whatever board a makefile was written for. They come last on its
 * command line, where they beat the recipe's, the makefile's and the environment's. Only `own` beats them.
 */
export function targetVariables(kernel: Kernel, own: Record<string, string>): Record<string, string> {
  const llvm = own.LLVM ?? kernel.makeVariables.LLVM
  const tools = llvm ? [] : BINUTILS.map((name) => [name, `$(CROSS_COMPILE)${name.toLowerCase()}`])
  const variables = {
    CROSS_COMPILE: '',
    ...Object.fromEntries(tools),
    // Before Linux 6.9, UBSAN can be on and yet check only the files whose makefile asks for it.
    ...(readConfig(kernel).has('CONFIG_UBSAN') && { CONFIG_UBSAN_SANITIZE_ALL: 'y' }),
    ...kernel.makeVariables,
  } as Record<string, string>
  return Object.fromEntries(Object.entries(variables).map(([name, value]) => [name, own[name] ?? value]))
}
