import { UsageError } from '../host/errors.js'
import { readConfig } from '../kernel/config.js'
import type { Kernel } from '../kernel/kernel.js'

type Variables = Record<string, string>

const BINUTILS = ['LD', 'AR', 'NM', 'OBJCOPY', 'OBJDUMP', 'READELF', 'STRIP']

/**
 * The variables that aim kbuild at the guest, whatever board a makefile was written for. They come last on its
 * command line, where they beat the recipe's, the makefile's and the environment's. Only `own` beats them.
 */
export function targetVariables(kernel: Kernel, own: Variables): Variables {
  // Before Linux 6.9, UBSAN can be on and yet check only the files whose makefile asks for it.
  const sanitize = readConfig(kernel).has('CONFIG_UBSAN') && { CONFIG_UBSAN_SANITIZE_ALL: 'y' }
  return { ...overridden({ ...sanitize }, own), ...toolchainVariables(kernel, own) }
}

/** Those of them that choose the compiler and the binutils. */
export function toolchainVariables(kernel: Kernel, own: Variables): Variables {
  if (own.LLVM && !kernel.makeVariables.CC?.includes('clang')) {
    throw new UsageError(
      `LLVM=${own.LLVM} asks for Clang, but kernel ${kernel.release} was built with gcc, and passes gcc's flags to ` +
        'every module.\nLeave LLVM out, or give --kernel a build tree that was made with Clang.',
    )
  }
  // A plain LLVM=1 names no version, so it stands for the one that built the kernel.
  const named = own.LLVM === '1' ? undefined : own.LLVM
  const LLVM = named ?? kernel.makeVariables.LLVM ?? own.LLVM ?? ''
  const binutils = BINUTILS.map((name) => {
    const tool = name.toLowerCase()
    return [
      name,
      LLVM ? llvmTool(tool === 'ld' ? 'ld.lld' : `llvm-${tool}`, LLVM) : `$(CROSS_COMPILE)${tool}`,
    ]
  })
  const variables = {
    CROSS_COMPILE: '',
    ...Object.fromEntries(binutils),
    ...kernel.makeVariables,
    ...(named && { CC: llvmTool('clang', LLVM) }),
  }
  return { ...overridden(variables, own), LLVM }
}

// As kbuild reads LLVM=DIR/ and LLVM=-VERSION, which it does itself only from Linux 5.18.
function llvmTool(name: string, llvm: string): string {
  if (llvm.endsWith('/')) return llvm + name
  return llvm.startsWith('-') ? name + llvm : name
}

function overridden(variables: Variables, own: Variables): Variables {
  return Object.fromEntries(Object.entries(variables).map(([name, value]) => [name, own[name] ?? value]))
}
