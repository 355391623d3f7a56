import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { type Arch, crossTool } from '../../host/arch.js'
import { BuildError, EnvironmentError, saysDiskIsFull } from '../../host/errors.js'
import { listFiles } from '../../host/files.js'
import { tryTool } from '../../host/process.js'
import { withProgress } from '../../host/progress.js'
import { findTool, installCommand, packageOf } from '../../host/tools.js'
import { formatConfig, requireEffect, type WantedConfig } from './fragments.js'
import { crossVariables } from '../toolchain/toolchain.js'

export interface KernelBuild {
  label: string
  arch: Arch
  source: string
  out: string
  wanted: WantedConfig
  /** More options, such as `CONFIG_X=y`, which need have no prompt. */
  added: string[]
  /** The source or the options are the user's, and so is a failure. */
  custom: boolean
}

const USUAL_OBJECTS = 1330
const KCONFIG = 'Kconfig.kmodrig'
const COMPILED = /^ {2}(CC|AS|HOSTCC) .*\.o$/gm

/** Configures and builds a kernel in `out`, carrying on from whatever is there. */
export async function compileKernel(build: KernelBuild): Promise<void> {
  const { label, arch, out, wanted } = build
  fs.mkdirSync(out, { recursive: true })
  await withProgress(`configuring ${label}`, async () => {
    const file = path.join(out, 'wanted.config')
    fs.writeFileSync(file, formatConfig(wanted))
    writeKconfig(build)
    await make(build, [`KCONFIG_ALLCONFIG=${file}`, 'allnoconfig'])
    requireEffect(wanted, fs.readFileSync(path.join(out, '.config'), 'utf8'))
  })
  await withProgress(`building ${label}`, async (update) => {
    const firstBuild = !fs.existsSync(path.join(out, 'System.map'))
    let count = firstBuild ? listFiles(out).filter((name) => name.endsWith('.o')).length : 0
    await make(build, [path.basename(arch.image), 'modules'], (text) => {
      count += text.match(COMPILED)?.length ?? 0
      update(`${count}${firstBuild && count < USUAL_OBJECTS ? ` of about ${USUAL_OBJECTS}` : ''} objects`)
    })
  })
}

/** Names all that is missing at once, and before any download. */
export function requireBuildTools(arch: Arch): void {
  const tools = ['make', 'gcc', crossTool(arch, 'gcc'), 'flex', 'bison', 'bc']
  const missing = tools.filter((tool) => !findTool(tool)).map(packageOf)
  // objtool, which x86 builds for itself, links against libelf.
  const hasLibelf = ['/usr/include', '/usr/local/include'].some((dir) => fs.existsSync(`${dir}/gelf.h`))
  if (arch.kbuild === 'x86' && !hasLibelf && findTool('apt-get')) missing.push('libelf-dev')
  if (missing.length === 0) return
  throw new EnvironmentError(`building a kernel needs more tools. To get them:\n  ${installCommand(missing)}`)
}

// No fragment can set an option that has no prompt, but an option of our own can select it.
function writeKconfig({ source, out, added }: KernelBuild): void {
  const selecting = (value: string): string[] => [
    `config KMODRIG_ADDS_${value.toUpperCase()}`,
    `\tdef_tristate ${value}`,
    ...added.flatMap((line) =>
      line.endsWith(`=${value}`) ? `\tselect ${line.slice('CONFIG_'.length, -2)}` : [],
    ),
  ]
  const own = added.length > 0 ? [...selecting('y'), ...selecting('m'), ''] : []
  fs.writeFileSync(
    path.join(out, KCONFIG),
    [fs.readFileSync(path.join(source, 'Kconfig'), 'utf8'), ...own].join('\n'),
  )
}

async function make(build: KernelBuild, args: string[], onOutput?: (text: string) => void): Promise<void> {
  const variables = Object.entries(crossVariables(build.arch)).map((pair) => pair.join('='))
  const common = [
    '-C',
    build.source,
    `O=${build.out}`,
    `-j${os.availableParallelism()}`,
    `KBUILD_KCONFIG=${path.join(build.out, KCONFIG)}`,
    ...variables,
  ]
  // The caller's KCFLAGS, LLVM and the like are not in the cache key, so they must not reach the build.
  const { PATH, HOME, TMPDIR } = process.env
  const env = { PATH, HOME, TMPDIR, KBUILD_BUILD_USER: 'kmodrig', KBUILD_BUILD_HOST: 'kmodrig' }
  const { status, stderr } = await tryTool('make', [...common, ...args], { env, extendEnv: false, onOutput })
  if (status === 0) return
  const tail = stderr.split('\n').slice(-30).join('\n')
  const message = `${build.label} did not build; the next run carries on from here.\n${tail}`
  throw build.custom && !saysDiskIsFull(stderr) ? new BuildError(message) : new EnvironmentError(message)
}
