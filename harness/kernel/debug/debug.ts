import fs from 'node:fs'
import path from 'node:path'
import type { Arch } from '../../host/arch.js'
import { discard } from '../../host/cache-layout.js'
import { type CacheRequest, withWorkspace } from '../../host/cache.js'
import { EnvironmentError, UsageError } from '../../host/errors.js'
import { displayPath } from '../../host/paths.js'
import { runTool } from '../../host/process.js'
import { withProgress } from '../../host/progress.js'
import type { Package } from '../apt/index.js'
import { builtRelease, installHeaders, installModules } from '../origins/build-products.js'
import { compileKernel, type KernelBuild, requireBuildTools } from './compile.js'
import { formatConfig, readFragments } from './fragments.js'
import { debugSeries, type Kernel, type KernelRequest } from '../kernel.js'
import { dropStaleObjects, readSourceTree } from './source-tree.js'
import { fetchArchive, withSourcePackage } from './source.js'
import { type FetchOptions, type KernelParts, type StoredKernel, storeKernel } from '../store.js'

interface Source {
  /** Names the build directory, which all configurations of a source share. */
  place: unknown
  content: unknown
  prepare: (workspace: string) => Promise<{ source: string; out: string }>
}

/** The kernel with sanitizers, built from the distribution's source of a series or from the user's own. */
export function debugKernel(
  series: string,
  request: KernelRequest,
  options: FetchOptions,
): Promise<StoredKernel> {
  const { arch } = options
  const { kernelConfig = [], kernelSource, added = [] } = request
  const wanted = readFragments(series, arch, kernelConfig)
  const custom = kernelConfig.length > 0 || Boolean(kernelSource)
  const label = `kernel ${series}-debug${custom ? ' (custom)' : added.length > 0 ? ' (extended)' : ''}`

  const build = ({ place, content, prepare }: Source): Promise<StoredKernel> =>
    storeKernel({ ...options, key: [place, content, formatConfig(wanted), ...added], label }, (dir) => {
      requireBuildTools(arch)
      if (/[\s:]/.test(dir)) {
        const advice = 'Set KMODRIG_CACHE to a path without them.'
        throw new EnvironmentError(`a kernel cannot be built under a space or colon (${dir}). ${advice}`)
      }
      return withWorkspace(workspaceOf(arch, place, label), async (workspace) => {
        const job = { label, arch, wanted, added, custom, ...(await prepare(workspace)) }
        await compileKernel(job)
        const parts = install(job, dir)
        // Whoever has changed the kernel once will change it again.
        if (!custom && added.length === 0) shelve(workspace)
        return parts
      })
    })

  return withSource(series, kernelSource, options.refresh, build)
}

/** Lends `work` the source of a debug kernel. */
export function withDebugSource<T>(
  { request, arch, name }: Kernel,
  work: (source: string) => Promise<T>,
): Promise<T> {
  return withSource(debugSeries(request.kernel)!, request.kernelSource, false, ({ place, prepare }) =>
    withWorkspace(workspaceOf(arch, place, `kernel ${name}`), async (workspace) =>
      work((await prepare(workspace)).source),
    ),
  )
}

function withSource<T>(
  series: string,
  own: string | undefined,
  refresh: boolean | undefined,
  work: (source: Source) => Promise<T>,
): Promise<T> {
  return own
    ? work(ownSource(own, series))
    : withSourcePackage(series, refresh, (item) => work(packagedSource(item)))
}

function workspaceOf(arch: Arch, place: unknown, label: string): CacheRequest {
  return { kind: 'kernel-builds', key: [arch.name, place], label: `objects of ${label}` }
}

function ownSource(dir: string, series: string): Source {
  const tree = readSourceTree(dir)
  if (tree.series !== series) {
    throw new UsageError(`${displayPath(dir)} holds Linux ${tree.series}, so ask for ${tree.series}-debug`)
  }
  return {
    place: tree.dir,
    content: tree.stamps,
    prepare: async (workspace) => {
      const out = path.join(workspace, 'out')
      dropStaleObjects(tree, out)
      return { source: tree.dir, out }
    },
  }
}

function packagedSource(item: Package): Source {
  return {
    place: item,
    content: null,
    prepare: async (workspace) => {
      const source = path.join(workspace, 'source')
      if (!fs.existsSync(source)) await extract(await fetchArchive(item), source)
      const [out, shelved] = [path.join(source, 'out'), path.join(workspace, 'objects')]
      if (fs.existsSync(shelved) && !fs.existsSync(out)) fs.renameSync(shelved, out)
      return { source, out }
    },
  }
}

/** Keeps only the objects. The source is most of the size, and unpacks again with the same dates. */
function shelve(workspace: string): void {
  const [source, shelved] = [path.join(workspace, 'source'), path.join(workspace, 'objects')]
  discard(shelved)
  fs.renameSync(path.join(source, 'out'), shelved)
  for (const name of fs.readdirSync(shelved).filter((each) => /^(\.tmp_)?vmlinux/.test(each)))
    fs.rmSync(path.join(shelved, name))
  discard(source)
}

async function extract(archive: string, target: string): Promise<void> {
  const draft = `${target}.part`
  discard(draft)
  fs.mkdirSync(draft)
  await withProgress(`unpacking ${path.basename(archive)}`, () =>
    runTool('tar', ['-xf', archive, '-C', draft, '--strip-components=1', '--no-same-owner']),
  )
  fs.renameSync(draft, target)
}

function install({ source, out, arch }: KernelBuild, dir: string): KernelParts {
  const release = builtRelease(out)
  fs.copyFileSync(path.join(out, arch.image), path.join(dir, 'vmlinuz'))
  fs.copyFileSync(path.join(out, 'vmlinux'), path.join(dir, 'vmlinux'))
  installHeaders(source, out, arch, path.join(dir, 'build'))
  installModules(out, path.join(dir, 'lib/modules', release), fs.copyFileSync)
  return { release, vmlinuz: 'vmlinuz', vmlinux: 'vmlinux', buildDir: 'build' }
}
