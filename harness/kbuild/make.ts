import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { crossTool } from '../host/arch.js'
import { run } from '../host/build-tool.js'
import { digest, fileStamp } from '../host/files.js'
import { packageFile } from '../host/paths.js'
import { findTool, requireTool } from '../host/tools.js'
import type { Kernel } from '../kernel/kernel.js'
import { checkedCopies } from './checked-copies.js'
import { type Diagnostics, parseOutput } from './diagnostics.js'
import { listsObjects, readText } from './file-kinds.js'
import { instrumentingFlags, instrumentingSymvers, needsOwnGcov } from './instrumenting.js'
import { toCopy } from './path-map.js'
import { MAKEFILES, type Project } from './project.js'
import { targetVariables, toolchainVariables } from './target.js'
import type { PathMap } from './types.js'

export interface MakeJob {
  project: Project
  kernel: Kernel
  /** Holds the copy in `tree`, and the scripts of harness/kbuild/shims with their files. */
  work: string
  paths: PathMap
  /** Lines of Module.symvers for symbols that the user's other modules export. */
  symvers: string
}

export interface MakeResult extends Diagnostics {
  ok: boolean
  /** Commands of a wrapper makefile that were not run. */
  skipped: string[]
  /** What a makefile asked of kbuild for another machine, and did not get. */
  overruled: string[]
  /** The build changed its own sources, so the copy cannot serve again. */
  spent: boolean
}

const SCRIPTS: Record<string, string[]> = {
  make: ['make/make'],
  uname: ['bin/uname'],
  refuse: ['sudo', 'doas', 'pkexec', 'insmod', 'rmmod', 'modprobe', 'depmod', 'dkms'].map(
    (name) => `bin/${name}`,
  ),
  guard: ['guard'],
  'guard.mk': ['guard.mk'],
  'dkms-build': ['dkms-build'],
}
// What wrapper makefiles call the kernel's build directory and its release.
const DIRECTORY_NAMES = ['KDIR', 'KERNELDIR', 'KERNEL_DIR', 'KSRC']
const RELEASE_NAMES = ['KVER', 'KVERSION', 'KERNEL_VERSION']

/** Runs the project's own way of building in its copy. Whichever that is, kbuild is reached through our `make`. */
export async function runMake(job: MakeJob): Promise<MakeResult> {
  const { project, kernel, work } = job
  const dir = toCopy(project.dir, job.paths)
  const has = (name: string): boolean => project.kind === 'directory' && fs.existsSync(path.join(dir, name))
  const env = { ...prepare(job), PWD: dir }
  const guarded = { ...env, MAKEFILES: `${work}/guard.mk` }
  const attempt = async (command: string, args: string[], variables: object): Promise<MakeResult> => {
    const { ok, output } = await run(command, args, dir, variables)
    const noted = (name: string): string[] => [
      ...new Set(fs.readFileSync(`${work}/${name}`, 'utf8').split('\n').filter(Boolean)),
    ]
    const printed = parseOutput(output)
    return {
      ...printed,
      ok: ok && printed.failed.size === 0,
      skipped: noted('skipped'),
      overruled: noted('overruled'),
      spent: fs.existsSync(`${work}/spent`),
    }
  }

  const { build, make } = project.options
  if (build) return attempt('bash', ['-c', build], { ...env, ...make })
  if (has('dkms.conf')) return attempt(`${work}/dkms-build`, [], guarded)
  if (MAKEFILES.some(has)) {
    const result = await attempt(`${work}/make/make`, [], guarded)
    if (result.calledKbuild || !(has('Kbuild') || listsObjects(dir))) return result
    // Whatever variables that call would have passed are missing from ours.
    if (MAKEFILES.some((name) => /^[^#\n]*\sM=/m.test(readText(path.join(dir, name)))))
      fs.appendFileSync(`${work}/overruled`, 'call of kbuild, which its default target did not reach\n')
  }
  return attempt(`${work}/make/make`, ['-C', kernel.buildDir, `M=${dir}`], env)
}

/** Changes when the compiler, the assembler, the linker or our own scripts do. */
export function toolchainStamp(project: Project, kernel: Kernel): string {
  const variables = toolchainVariables(kernel, project.options.make ?? {})
  const { CC = crossTool(kernel.arch, 'gcc'), CROSS_COMPILE = '', LD = '' } = variables
  const tools = [...CC.split(/\s+/), `${CROSS_COMPILE}as`, LD.replace('$(CROSS_COMPILE)', CROSS_COMPILE)]
  const scripts = Object.keys(SCRIPTS).map((name) =>
    fs.readFileSync(packageFile('harness/kbuild/shims', name), 'utf8'),
  )
  return digest([
    tools.flatMap((name) => findTool(name) ?? []).map(fileStamp),
    kernel.makeVariables,
    scripts,
    ...instrumentingFlags(project.options, kernel),
    ...checkedCopies(kernel),
  ])
}

function prepare(job: MakeJob): Record<string, string> {
  const { project, kernel, work } = job
  requireToolchain(kernel, project.options.make ?? {})
  if (!fs.existsSync(`${work}/bin`)) installScripts(work)
  const directories = Object.fromEntries(DIRECTORY_NAMES.map((name) => [name, kernel.buildDir]))
  writeArguments(`${work}/variables`, assignments({ ...directories, ...project.options.make }))
  writeArguments(`${work}/arguments`, kbuildArguments(job))
  for (const name of ['skipped', 'overruled']) fs.writeFileSync(`${work}/${name}`, '')
  return {
    ...directories,
    ...Object.fromEntries(RELEASE_NAMES.map((name) => [name, kernel.release])),
    PATH: `${work}/make:${work}/bin:${process.env.PATH}`,
    TMPDIR: work,
    DESTDIR: `${work}/installed`,
    INSTALL_MOD_PATH: `${work}/installed`,
    GIT_CEILING_DIRECTORIES: work,
    KMODRIG_WORK: work,
    KMODRIG_KDIR: kernel.buildDir,
    KMODRIG_RELEASE: kernel.release,
    KMODRIG_MACHINE: kernel.arch.triplet.replace(/-.*/, ''),
    KMODRIG_MAKE: requireTool('make'),
    KMODRIG_UNAME: requireTool('uname'),
  }
}

// A tool that the user names may be a whole command, which is left to the shell.
function requireToolchain(kernel: Kernel, own: Record<string, string>): void {
  const tools = toolchainVariables(kernel, own)
  for (const name of tools.LLVM ? ['CC', 'LD', 'NM'] : ['CC'])
    if (!own[name]) requireTool(tools[name] ?? crossTool(kernel.arch, 'gcc'))
}

function kbuildArguments({ project, kernel, work, paths, symvers }: MakeJob): string[] {
  // In a file of flags the user's paths need no protection from make and the shell. Only "=" cannot be given.
  const maps = paths.flatMap(([copy, user]) =>
    ['debug', 'macro'].map((kind) => `-f${kind}-prefix-map=${copy}=${user.includes('=') ? copy : user}`),
  )
  fs.writeFileSync(
    `${work}/flags`,
    ['-g', ...maps, ...instrumentingFlags(project.options, kernel)]
      .map((flag) => flag.replace(/[\s'"\\]/g, '\\$&'))
      .join('\n'),
  )
  // A new name makes kbuild run modpost again.
  const symversFile = `${work}/${digest(symvers)}.symvers`
  fs.writeFileSync(symversFile, symvers + instrumentingSymvers(project.options, kernel))
  const { make = {}, coverage } = project.options
  return [
    ...[
      '-C',
      kernel.buildDir,
      `-j${os.availableParallelism()}`,
      '--output-sync=target',
      '--no-print-directory',
    ],
    ...assignments(targetVariables(kernel, make)),
    'V=0',
    `KCPPFLAGS+=@${work}/flags`,
    `KBUILD_EXTRA_SYMBOLS=${symversFile}`,
    // A missing symbol is judged later, when it is known what the user's other modules export.
    'KBUILD_MODPOST_WARN=1',
    ...(coverage && !needsOwnGcov(project.options, kernel) ? ['GCOV_PROFILE=y'] : []),
  ]
}

function installScripts(work: string): void {
  for (const [script, names] of Object.entries(SCRIPTS)) {
    for (const file of names.map((name) => path.join(work, name))) {
      fs.mkdirSync(path.dirname(file), { recursive: true })
      fs.writeFileSync(file, fs.readFileSync(packageFile('harness/kbuild/shims', script)), { mode: 0o755 })
    }
  }
}

function assignments(variables: Record<string, string>): string[] {
  return Object.entries(variables).map(([name, value]) => `${name}=${value}`)
}

function writeArguments(file: string, words: string[]): void {
  fs.writeFileSync(file, words.map((word) => `${word}\0`).join(''))
}
