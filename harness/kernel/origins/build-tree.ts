import fs from 'node:fs'
import path from 'node:path'
import { type Arch, architectures } from '../../host/arch.js'
import { UsageError } from '../../host/errors.js'
import { displayPath } from '../../host/paths.js'
import { builtModules, builtRelease, installModules } from './build-products.js'
import { missingOptions } from './needs.js'
import { parseConfig } from '../config.js'
import { type FetchOptions, stampsOf, type StoredKernel, storeKernel } from '../store.js'

/** The kernel that the user has built in a directory. Nothing is written there. */
export function treeKernel(given: string, options: FetchOptions): Promise<StoredKernel> {
  const { arch } = options
  requireBuilt(given, arch)
  const tree = fs.realpathSync(given)
  const release = builtRelease(tree)
  const files = [arch.image, '.config', 'Module.symvers', ...builtModules(tree)]
  const key = [tree, stampsOf(files.map((name) => path.join(tree, name)))]
  return storeKernel({ ...options, key, label: `kernel ${release} from ${tree}` }, async (dir) => {
    fs.copyFileSync(path.join(tree, arch.image), path.join(dir, 'vmlinuz'))
    installModules(tree, path.join(dir, 'lib/modules', release), fs.symlinkSync)
    const vmlinux = [path.join(tree, 'vmlinux')].find((file) => fs.existsSync(file))
    return { release, vmlinuz: 'vmlinuz', vmlinux, buildDir: tree }
  })
}

function requireBuilt(tree: string, arch: Arch): void {
  const has = (name: string): boolean => fs.existsSync(path.join(tree, name))
  const refuse = (reason: string): never => {
    throw new UsageError(`cannot use ${displayPath(tree)} as a kernel build tree: ${reason}`)
  }
  if (!has('.')) refuse('no such directory')
  if (!has('.config'))
    refuse(
      'it has no .config. Name the directory that the kernel was built in, or one that holds its packages.',
    )
  const other = has(arch.image) ? undefined : architectures.find((row) => has(row.image))
  if (other) refuse(`it was built for ${other.name}. Add --arch ${other.name}.`)

  const config = parseConfig(fs.readFileSync(path.join(tree, '.config'), 'utf8'))
  const off = missingOptions(config)
  if (off.length > 0) refuse(`a guest needs ${off.join(', ')}. Switch that on and run \`make\` there.`)
  const absent = [arch.image, 'Module.symvers', 'include/config/kernel.release'].find((name) => !has(name))
  if (absent) refuse(`it has no ${absent}. Run \`make\` there.`)
  if (/[\s:]/.test(fs.realpathSync(tree))) refuse('kbuild cannot work in a path with a space or colon')
}
