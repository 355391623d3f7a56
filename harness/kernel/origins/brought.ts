// A kernel that the user has brought: a directory of its packages, or a root into which they were unpacked.
import fs from 'node:fs'
import path from 'node:path'
import { architectures, type Arch } from '../../host/arch.js'
import { namesIn } from '../../host/cache-layout.js'
import { UsageError } from '../../host/errors.js'
import { listFiles } from '../../host/files.js'
import { displayPath } from '../../host/paths.js'
import { withProgress } from '../../host/progress.js'
import { parseConfig } from '../config.js'
import { stampsOf, storeKernel, type FetchOptions, type KernelParts, type StoredKernel } from '../store.js'
import { fitToHost } from '../toolchain/foreign.js'
import { arrange, MissingPart, releasesIn } from './layout.js'
import { BOOT_MODULES, missingOptions } from './needs.js'
import { isPackage, unpackPackage, unpackTree } from './unpack.js'

export function isBrought(given: string): boolean {
  if (
    fs.existsSync(path.join(given, '.config')) ||
    !fs.statSync(given, { throwIfNoEntry: false })?.isDirectory()
  )
    return false
  return namesIn(given).some(isPackage) || releasesIn(given).length > 0
}

/** Nothing is installed, and none of the packages' scripts runs. */
export function broughtKernel(given: string, options: FetchOptions): Promise<StoredKernel> {
  const from = fs.realpathSync(given)
  const packages = namesIn(from)
    .filter(isPackage)
    .sort()
    .map((name) => path.join(from, name))
  const parts = packages.length > 0 ? [] : partsOfRoot(from)
  const files = parts
    .map((name) => path.join(from, name))
    .flatMap((part) =>
      fs.lstatSync(part).isDirectory()
        ? listFiles(part)
            .filter((name) => !name.endsWith('.h'))
            .map((name) => path.join(part, name))
        : part,
    )
  const [key, label] = [stampsOf([...packages, ...files]), `the kernel in ${from}`]
  return storeKernel({ ...options, key, label }, async (dir) => {
    await withProgress(`unpacking ${displayPath(from)}`, async (update) => {
      if (parts.length > 0) await unpackTree(from, parts, dir)
      for (const file of packages) {
        update(path.basename(file))
        await unpackPackage(file, dir)
      }
    })
    const refuse = (reason: string): never => {
      throw new UsageError(`cannot use ${displayPath(from)} as a kernel: ${reason}`)
    }
    try {
      return await prepare(dir, options.arch, refuse)
    } catch (error) {
      throw error instanceof MissingPart ? refuse(error.message) : error
    }
  })
}

function partsOfRoot(root: string): string[] {
  const named = (folder: string, pattern: RegExp): string[] => {
    const real = fs.existsSync(path.join(root, folder)) && fs.realpathSync(path.join(root, folder))
    return real === path.join(root, folder)
      ? namesIn(real)
          .filter((name) => pattern.test(name))
          .map((name) => `${folder}/${name}`)
      : []
  }
  return [
    ...named('boot', /^(vmlinuz|config)-/),
    ...named('lib', /^modules$/),
    ...named('usr/lib', /^(modules|linux-kbuild-.*)$/),
    ...named('usr/src', /^(kernels|linux-.*(headers|kbuild).*)$/),
  ]
}

async function prepare(dir: string, arch: Arch, refuse: (reason: string) => never): Promise<KernelParts> {
  const [release, ...others] = releasesIn(dir)
  if (!release) throw new MissingPart('the image')
  if (others.length > 0)
    refuse(
      `it has parts of several kernels (${[release, ...others].join(', ')}). Give each a directory of its own.`,
    )
  const parts = arrange(dir, release)
  const config = parseConfig(fs.readFileSync(path.join(dir, parts.buildDir, '.config'), 'utf8'))
  const own = architectures.find(({ name }) => config.has(`CONFIG_${name.toUpperCase()}`))
  if (own !== arch)
    refuse(
      own
        ? `it is for ${own.name}. Add --arch ${own.name}.`
        : 'it is for an architecture that kmodrig cannot run.',
    )
  const off = missingOptions(config)
  if (off.length > 0) refuse(`a guest needs ${off.join(', ')}, which kernel ${release} was built without.`)
  const modules = listFiles(path.join(dir, 'lib/modules', release)).map((name) =>
    path.basename(name).replace(/\.ko(\.\w+)?$/, ''),
  )
  if (
    Object.entries(BOOT_MODULES).some(
      ([option, name]) => config.get(option) === 'm' && !modules.includes(name),
    )
  )
    throw new MissingPart('the modules', release)
  return { ...parts, suite: await fitToHost(dir, parts, config, arch, refuse) }
}
