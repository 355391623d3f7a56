import fs from 'node:fs'
import path from 'node:path'
import { namesIn } from '../../host/cache-layout.js'
import { copyPresent } from './build-products.js'
import { type FetchOptions, stampsOf, type StoredKernel, storeKernel } from '../store.js'

export interface Installation {
  release: string
  vmlinuz: string
  modulesDir: string
}

/** Finds a kernel that is installed under `root`, or says what keeps it from being used. */
export function findInstalled(release: string, root = '/'): Installation | { problem: string } {
  const modulesDir = path.join(root, 'lib/modules', release)
  if (!fs.existsSync(modulesDir)) return { problem: `it is not installed here (there is no ${modulesDir})` }
  // Fedora and Arch keep the image beside the modules.
  const places = [path.join(modulesDir, 'vmlinuz'), path.join(root, `boot/vmlinuz-${release}`)]
  const images = places.filter((file) => fs.existsSync(file))
  if (images.length === 0) return { problem: `its image is not at ${places.join(' or ')}` }
  const vmlinuz = images.find(isReadable)
  if (!vmlinuz)
    return { problem: `only root may read its image. To allow it:\n  sudo chmod a+r ${images[0]}` }
  if (!fs.existsSync(path.join(modulesDir, 'build/.config'))) {
    const advice = `Install linux-headers-${release}, or your distribution's equivalent`
    return { problem: `its headers are not in ${modulesDir}/build. ${advice}` }
  }
  return { release, vmlinuz, modulesDir }
}

/** The releases that have modules under `root`, usable or not. */
export function installedReleases(root = '/'): string[] {
  const folder = path.join(root, 'lib/modules')
  return namesIn(folder).filter((name) => fs.existsSync(path.join(folder, name, 'modules.builtin')))
}

export function installedKernel(found: Installation, options: FetchOptions): Promise<StoredKernel> {
  const { release, vmlinuz, modulesDir } = found
  const buildDir = fs.realpathSync(path.join(modulesDir, 'build'))
  const key = [buildDir, stampsOf([vmlinuz, `${buildDir}/.config`, `${modulesDir}/modules.dep`])]
  return storeKernel({ ...options, key, label: `installed kernel ${release}` }, async (dir) => {
    const modules = path.join(dir, 'lib/modules', release)
    fs.mkdirSync(modules, { recursive: true })
    fs.copyFileSync(vmlinuz, path.join(dir, 'vmlinuz'))
    copyPresent(modulesDir, modules, ['modules.order', 'modules.builtin', 'modules.builtin.modinfo'])
    // Not updates/ or extra/, where DKMS may have put an old build of the module under test.
    const own = path.join(modulesDir, 'kernel')
    if (fs.existsSync(own)) fs.symlinkSync(own, path.join(modules, 'kernel'))
    return { release, vmlinuz: 'vmlinuz', buildDir }
  })
}

function isReadable(file: string): boolean {
  try {
    fs.closeSync(fs.openSync(file, 'r'))
    return true
  } catch {
    return false
  }
}
