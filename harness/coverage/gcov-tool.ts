import { UsageError } from '../host/errors.js'
import { requireTool } from '../host/tools.js'
import type { Kernel } from '../kernel/kernel.js'

const GCC = /gcc(?=(?:-[\d.]+)?$)/

/** The gcov that reads a kernel's counters: only that of the compiler's own version does. */
export function gcovOf(kernel: Kernel): string {
  const compiler = kernel.makeVariables.CC ?? 'gcc'
  if (GCC.test(compiler)) return requireTool(compiler.replace(GCC, 'gcov'))
  throw new UsageError(
    `--coverage needs a kernel built with gcc, and ${kernel.name} was built with ${compiler}`,
  )
}
