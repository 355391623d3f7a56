// On x86 since Linux 6.3, KASAN checks memcpy() and its kin only where the compiler calls them by other names.
// GCC does that from version 13. With an older one, a module that copied past a buffer would pass.
import fs from 'node:fs'
import path from 'node:path'
import { readConfig } from '../kernel/config.js'
import type { Kernel } from '../kernel/kernel.js'

const COPIES = ['memcpy', 'memmove', 'memset']

/** The arguments of objcopy that turn a module's calls to the checked functions. Most kernels need none. */
export function checkedCopies(kernel: Kernel): string[] {
  const config = readConfig(kernel)
  const has = (name: string): boolean => config.has(`CONFIG_${name}`)
  // With MODVERSIONS, the module would lack the checksums of its new imports.
  if (
    !has('KASAN_GENERIC') ||
    !has('GENERIC_ENTRY') ||
    has('CC_HAS_KASAN_MEMINTRINSIC_PREFIX') ||
    has('MODVERSIONS')
  )
    return []
  const exported = fs.readFileSync(path.join(kernel.buildDir, 'Module.symvers'), 'utf8')
  return COPIES.filter((name) => exported.includes(`\t__asan_${name}\t`)).map(
    (name) => `--redefine-sym=${name}=__asan_${name}`,
  )
}
