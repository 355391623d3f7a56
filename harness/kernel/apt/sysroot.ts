import fs from 'node:fs'
import path from 'node:path'
import { type Arch, findArch } from '../../host/arch.js'
import { run, type Outcome } from '../../host/build-tool.js'
import { cached } from '../../host/cache.js'
import { EnvironmentError } from '../../host/errors.js'
import { fromApt } from './choice.js'
import { downloadInto } from './download.js'
import { withDependencies } from './index.js'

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

/** Runs a program of the host's architecture from such a directory, on the loader and libraries that lie there. */
export function runUnpacked(
  root: string,
  program: string,
  args: string[],
  cwd: string,
  env = {},
): Promise<Outcome> {
  const folders = ['lib', 'usr/lib']
    .map((name) => path.join(root, name, findArch().triplet))
    .filter((folder) => fs.existsSync(folder))
  const [loader] = folders.flatMap((folder) =>
    fs.readdirSync(folder).flatMap((name) => (name.startsWith('ld-linux') ? path.join(folder, name) : [])),
  )
  return run(loader!, ['--library-path', folders.join(':'), path.join(root, program), ...args], cwd, env)
}
