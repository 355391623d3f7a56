import fs from 'node:fs'
import path from 'node:path'
import type { Kernel } from '../kernel/kernel.js'
import { isSafePath } from './path-map.js'
import type { PathMap } from './types.js'

/**
 * kbuild refuses a kernel whose real path has a space. Such a kernel gets directories of links under `work`,
 * in which only the top makefiles are real: kbuild finds everything else from where they are.
 */
export function standInKernel(kernel: Kernel, work: string): { kernel: Kernel; paths: PathMap } {
  const real = fs.realpathSync(kernel.buildDir)
  if (isSafePath(real)) return { kernel: { ...kernel, buildDir: real }, paths: [] }

  // A distribution's headers come in halves that lie side by side.
  const parent = path.dirname(real)
  const top = fs.readFileSync(path.join(real, 'Makefile'), 'utf8')
  const halves = fs.readdirSync(parent).filter((name) => top.includes(`/${name}/Makefile`))
  const root = path.join(work, 'kernel')
  if (!fs.existsSync(root)) {
    linkEntries(real, path.join(root, 'build'))
    for (const name of halves) linkEntries(path.join(parent, name), path.join(root, name))
  }
  const paths: PathMap = halves.map((name) => [path.join(root, name), path.join(parent, name)])
  return {
    kernel: { ...kernel, buildDir: path.join(root, 'build') },
    paths: [...paths, [path.join(root, 'build'), real]],
  }
}

function linkEntries(from: string, to: string): void {
  fs.mkdirSync(to, { recursive: true })
  for (const name of fs.readdirSync(from)) {
    if (name === 'Makefile') fs.copyFileSync(path.join(from, name), path.join(to, name))
    else fs.symlinkSync(path.join(from, name), path.join(to, name))
  }
}
