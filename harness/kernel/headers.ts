import fs from 'node:fs'
import path from 'node:path'
import type { Kernel } from './kernel.js'

/** The kernel's `include` folders. A distribution's headers come in halves, and a build tree has its source apart. */
export function includeFolders({ buildDir }: Kernel): string[] {
  const real = fs.realpathSync(buildDir)
  const top = fs.readFileSync(path.join(real, 'Makefile'), 'utf8')
  const others = Array.from(top.matchAll(/^include (\S+)\/Makefile$/gm), ([, dir]) =>
    path.resolve(real, dir!.replace('$(usr-src)', '..')),
  )
  return [real, ...others].map((dir) => path.join(dir, 'include')).filter((dir) => fs.existsSync(dir))
}
