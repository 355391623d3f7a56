import fs from 'node:fs'
import path from 'node:path'
import type { Arch } from '../host/arch.js'
import { cached } from '../host/cache.js'
import { EnvironmentError } from '../host/errors.js'
import { fromApt } from './apt-choice.js'
import { downloadInto } from './apt-download.js'
import { withDependencies } from './apt-index.js'

const LIBRARY = /^z?lib/

/**
 * A cached directory that holds packages of any architecture, and the libraries they depend on, unpacked.
 * Its name changes with their versions, and no link in it points outside it.
 */
export function unpackPackages(arch: Arch, names: string[]): Promise<string> {
  const label = `${[...names].sort().join(', ')} for ${arch.name}`
  return fromApt({
    what: label,
    choose: async (readIndex) => {
      const index = await readIndex(arch)
      const absent = names.filter((name) => !index.has(name))
      if (absent.length > 0) throw new EnvironmentError(`apt has no ${absent.join(', ')} for ${arch.debian}`)
      return withDependencies(index, names, (name) => LIBRARY.test(name))
    },
    fetch: async (packages) => {
      const { dir } = await cached(
        { kind: 'packages', key: packages, label, thorough: true },
        async (dir) => {
          await downloadInto(dir, packages, label)
          for (const name of ['doc', 'info', 'locale', 'man']) {
            fs.rmSync(path.join(dir, 'usr/share', name), { recursive: true, force: true })
          }
        },
      )
      return dir
    },
  })
}
