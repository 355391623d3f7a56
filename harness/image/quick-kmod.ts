import fs from 'node:fs'
import path from 'node:path'
import { crossTool, type Arch } from '../host/arch.js'
import { packageFile } from '../host/paths.js'
import { runTool } from '../host/process.js'
import { executable, type GuestFile } from './guest-file.js'
import { libraryFolder } from './userland.js'

const LIBRARY = /libcrypto\.so\.[\d.]+(?=\0)/

/**
 * kmod links OpenSSL, only so that modinfo can show a signature, and loading that library is half of what an insmod
 * costs the emulator. This gives a copy of kmod, for `to`, that names a library of empty functions in its place.
 */
export async function quickKmod(
  to: string,
  source: string,
  arch: Arch,
  scratch: string,
): Promise<GuestFile[]> {
  const data = fs.readFileSync(source)
  const found = LIBRARY.exec(data.toString('latin1'))
  const table = await runTool(crossTool(arch, 'readelf'), ['--dyn-syms', '--wide', source])
  const symbols = Array.from(table.matchAll(/ UND (\w+)@(OPENSSL_[\w.]+)/g), ([, name, version]) => ({
    name,
    version,
  }))
  if (!found || symbols.length === 0) return [executable(to, source)]

  // Of the same length, as it is written over the old name.
  const name = found[0].replace('crypto', 'unused')
  data.write(name, found.index, 'latin1')
  const versions = [...new Set(symbols.map(({ version }) => version))].map(
    (version) =>
      `${version} { ${symbols.flatMap((each) => (each.version === version ? `${each.name};` : [])).join(' ')} };`,
  )
  fs.writeFileSync(path.join(scratch, 'versions'), versions.join('\n'))
  const aliases = symbols.map((symbol) => `-Wl,--defsym=${symbol.name}=nothing`)
  const flags = ['-shared', '-fPIC', '-nostdlib', '-s', '-Wl,--version-script=versions', ...aliases]
  await runTool(crossTool(arch, 'gcc'), [...flags, '-o', name, packageFile('images/nothing.c')], {
    cwd: scratch,
    env: { TMPDIR: scratch },
  })
  return [
    { path: to, mode: 0o755, data },
    executable(`${libraryFolder(arch)}/${name}`, path.join(scratch, name)),
  ]
}
