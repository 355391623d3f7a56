import fs from 'node:fs'
import path from 'node:path'
import { type Arch, crossTool, findArch, isNative } from '../../host/arch.js'
import { cached, cacheRoot } from '../../host/cache.js'
import { listFiles } from '../../host/files.js'
import { findTool } from '../../host/tools.js'
import { fromApt } from '../apt/choice.js'
import { downloadInto } from '../apt/download.js'
import { FetchError } from '../apt/lists.js'
import { installLaunchers, withLibraries } from './launchers.js'

/** What built a kernel. `command` is how the kernel's own build called it. */
export interface Compiler {
  name: string
  major: number
  llvm: boolean
  command?: string
}

/** Where the kernel came from. Nothing is set for one that was built or installed here. */
export interface Origin {
  packaged?: boolean
  suite?: string
  thorough?: boolean
}

export function crossVariables(arch: Arch): Record<string, string> {
  return { ARCH: arch.kbuild, ...(isNative(arch) ? {} : { CROSS_COMPILE: `${arch.triplet}-` }) }
}

/** The variables for make that name the compiler and binutils for a kernel. They are fetched if need be. */
export async function toolVariables(
  arch: Arch,
  compiler: Compiler,
  origin: Origin,
): Promise<Record<string, string>> {
  const { name, major, llvm } = compiler
  if (origin.suite && major) return fetchedTools(arch, compiler, origin)
  const plain = name === 'gcc' ? crossTool(arch, name) : name
  const installed = {
    ...crossVariables(arch),
    CC: installedCompiler(plain, compiler),
    ...(llvm && name === 'clang' ? { LLVM: llvmSuffix(major) } : {}),
  }
  // A distribution builds its newer kernels with a newer gcc than its default one, and the older may refuse their flags.
  if (!origin.packaged || !major || name !== 'gcc' || installed.CC !== plain || !findTool(plain))
    return installed
  return fetchedTools(arch, compiler, origin).catch((error) => {
    if (!(error instanceof FetchError)) throw error
    return installed
  })
}

// Debian puts the version after the name of every LLVM tool. Others do so for clang alone.
function llvmSuffix(major: number): string {
  const versioned = findTool(`ld.lld-${major}`) || (findTool(`clang-${major}`) && !findTool('ld.lld'))
  return versioned ? `-${major}` : '1'
}

function installedCompiler(plain: string, { major, command }: Compiler): string {
  const exact = findTool(`${plain}-${major}`)
  if (!exact) return plain
  // kbuild warns of a different compiler if the same one goes by another name.
  const original = command && findTool(command)
  return original && fs.realpathSync(original) === fs.realpathSync(exact) ? command : `${plain}-${major}`
}

async function fetchedTools(
  arch: Arch,
  { major, command }: Compiler,
  { suite, thorough }: Origin,
): Promise<Record<string, string>> {
  const label = `gcc ${major} for ${arch.name}${suite ? ` of Debian ${suite}` : ''}`
  if (/[\s:]/.test(cacheRoot())) {
    const advice = 'Set KMODRIG_CACHE to a path without them.'
    throw new FetchError(`make cannot run ${label} from under a space or colon (${cacheRoot()}). ${advice}`)
  }
  const target = arch.triplet.replace('_', '-')
  const { dir } = await fromApt({
    what: label,
    choose: async (readIndex) => {
      const index = await readIndex(findArch(), suite)
      // From gcc 13 on, the native compiler is packaged like a cross compiler.
      const names = [`gcc-${major}-${target}`, ...(isNative(arch) ? [`gcc-${major}`] : [])]
      const gcc = names.find((name) => index.has(name))
      if (!gcc) throw new FetchError(`apt has no ${label}`)
      return withLibraries(index, [gcc, `binutils-${target}`], /^cpp-/)
    },
    fetch: (packages) =>
      cached({ kind: 'compilers', key: packages, label, thorough }, async (dir) => {
        await downloadInto(dir, packages, label)
        arrange(dir, arch)
        return null
      }),
  })
  const prefix = `${dir}/usr/bin/${arch.triplet}-`
  const named = `${dir}/usr/bin/${command}`
  const CC = isNative(arch) && fs.existsSync(named) ? named : `${prefix}gcc-${major}`
  return { ARCH: arch.kbuild, CROSS_COMPILE: prefix, CC }
}

function arrange(dir: string, { triplet }: Arch): void {
  fs.rmSync(path.join(dir, 'usr/share'), { recursive: true, force: true })
  const files = listFiles(dir).map((name) => path.join(dir, name))
  // These two are most of the size, and kbuild needs neither.
  for (const file of files.filter((name) => /(\/lto1|lto-dump-\d+)$/.test(name))) fs.rmSync(file)
  // gcc looks beside its own parts first, and would otherwise take the host's from PATH.
  const parts = path.dirname(files.find((name) => name.endsWith('/cc1'))!)
  for (const tool of ['as', 'ld', 'objcopy'])
    fs.symlinkSync(path.relative(parts, `${dir}/usr/bin/${triplet}-${tool}`), path.join(parts, tool))
  installLaunchers(dir, dir)
}
