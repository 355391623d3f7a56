import fs from 'node:fs'
import path from 'node:path'
import { mustRun } from '../host/build-tool.js'
import { cached } from '../host/cache.js'
import type { Kernel } from '../kernel/kernel.js'
import type { GuestFile } from './guest-file.js'

export interface IndexedModule {
  /** Its path under the guest's /lib/modules/RELEASE. */
  place: string
  /** The file on the host. */
  source: string
  /** Changes with the file's content, within one kernel. */
  hash: string
}

const indexFiles = ['modules.dep.bin', 'modules.alias.bin', 'modules.symbols.bin', 'modules.softdep']
const builtinFiles = ['modules.builtin.bin', 'modules.builtin.alias.bin']

/** The files by which modprobe knows these modules. depmod runs here, where it is fast and cached. */
export async function moduleIndex(kernel: Kernel, modules: IndexedModule[]): Promise<GuestFile[]> {
  const key = [kernel.id, modules.map(({ place, hash }) => [place, hash])]
  const label = `modprobe index of ${modules.length} modules for ${kernel.release}`
  const { dir } = await cached({ kind: 'indexes', key, label }, async (dir) => {
    const tree = path.join(dir, modulesDirectory(kernel))
    fs.mkdirSync(tree, { recursive: true })
    for (const { place, source } of modules) {
      fs.mkdirSync(path.dirname(path.join(tree, place)), { recursive: true })
      fs.symlinkSync(source, path.join(tree, place))
    }
    await mustRun('depmod', ['--config', '/dev/null', '--basedir', dir, kernel.release])
    for (const name of indexFiles) fs.renameSync(path.join(tree, name), path.join(dir, name))
    fs.rmSync(path.join(dir, 'lib'), { recursive: true })
    return null
  })
  return indexFiles.map((name) => indexFile(kernel, dir, name))
}

/** The files by which modprobe knows what is built in. */
export function builtinIndex(kernel: Kernel): GuestFile[] {
  const dir = path.join(kernel.modulesRoot, modulesDirectory(kernel))
  return builtinFiles
    .filter((name) => fs.existsSync(path.join(dir, name)))
    .map((name) => indexFile(kernel, dir, name))
}

export function modulesDirectory(kernel: Kernel): string {
  return `/lib/modules/${kernel.release}`
}

function indexFile(kernel: Kernel, dir: string, name: string): GuestFile {
  return {
    path: `${modulesDirectory(kernel)}/${name}`,
    mode: 0o644,
    data: fs.readFileSync(path.join(dir, name)),
  }
}
