import { UsageError } from '../host/errors.js'
import { requireTool } from '../host/tools.js'
import { readConfig } from '../kernel/config.js'
import type { Kernel } from '../kernel/kernel.js'

export const COVERAGE_KERNEL = '6.12-debug'

const GCC = /gcc(?=(?:-[\d.]+)?$)/

/** The gcov that reads a kernel's counters: only that of the compiler's own version does. */
export function gcovOf(kernel: Kernel): string {
  const refuse = (need: string): never => {
    throw new UsageError(`--coverage needs a kernel ${need}. Use --kernel ${COVERAGE_KERNEL}.`)
  }
  if (!readConfig(kernel).has('CONFIG_GCOV_KERNEL'))
    refuse(`with CONFIG_GCOV_KERNEL, which ${kernel.name} lacks`)
  const compiler = kernel.makeVariables.CC ?? 'gcc'
  if (!GCC.test(compiler)) refuse(`built with gcc, and ${kernel.name} was built with ${compiler}`)
  return requireTool(compiler.replace(GCC, 'gcov'))
}
