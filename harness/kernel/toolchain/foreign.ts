// Another distribution's kernel wants its own gcc, and its kbuild programs their own libc. Debian's releases stand in.
import fs from 'node:fs'
import path from 'node:path'
import { crossTool, findArch, type Arch } from '../../host/arch.js'
import { run } from '../../host/build-tool.js'
import { namesIn } from '../../host/cache-layout.js'
import { findTool } from '../../host/tools.js'
import { fromApt } from '../apt/choice.js'
import { downloadInto } from '../apt/download.js'
import type { PackageIndex } from '../apt/index.js'
import { FetchError } from '../apt/lists.js'
import { otherReleases } from '../apt/suites.js'
import type { KernelParts } from '../store.js'
import { installLaunchers, withLibraries } from './launchers.js'

const PROGRAMS = [
  'scripts/basic/fixdep',
  'scripts/mod/modpost',
  'scripts/genksyms/genksyms',
  'tools/objtool/objtool',
]
// A library that has been renamed is there under one of its names.
const LIBRARIES = /^(libc6|libelf1(t64)?|libdw1(t64)?|libssl3(t64)?|libzstd1|libxxhash0|zlib1g|libgcc-s1)$/

/** Makes kbuild's programs run on this host. Gives the Debian release whose gcc is to be used, if the host has none that fits. */
export async function fitToHost(
  dir: string,
  { buildDir, release }: KernelParts,
  config: Map<string, string>,
  arch: Arch,
  refuse: (reason: string) => never,
): Promise<string | undefined> {
  const programs = PROGRAMS.flatMap((name) => withVariants(path.join(dir, buildDir, name)))
  const needs = await whyNotRun(programs)
  if (needs) {
    await lendLibraries(dir, buildDir, release).catch((error) => {
      if (!(error instanceof FetchError)) throw error
      refuse(`${needs}, and Debian's libraries cannot be had: ${error.message}`)
    })
    const still = await whyNotRun(programs)
    if (still)
      refuse(
        `${still}. Neither this host nor Debian ${otherReleases()[0]} has that. Run kmodrig on the kernel's own distribution.`,
      )
  }
  const major = Math.floor(Number(config.get('CONFIG_GCC_VERSION')) / 10_000)
  if (!major || findTool(`${crossTool(arch, 'gcc')}-${major}`)) return undefined
  const suite = await releaseWith((index) => index.has(`gcc-${major}`), `gcc ${major}`)
  const own = Number((await run(crossTool(arch, 'gcc'), ['-dumpversion'])).output.split('.')[0])
  // A newer gcc takes an older one's flags, but not the other way round.
  if (!suite && !(own >= major))
    refuse(
      `it was built by gcc ${major}, which neither this host nor Debian has. Install it as gcc-${major}.`,
    )
  return suite
}

/** Some of Debian's only start another, such as `objtool.real-x86`. */
function withVariants(program: string): string[] {
  const [folder, name] = [path.dirname(program), path.basename(program)]
  return namesIn(folder)
    .filter((each) => each === name || (each.startsWith(`${name}.real`) && !each.endsWith('.elf')))
    .map((each) => path.join(folder, each))
}

/** What the loader says of the first that it cannot start. */
async function whyNotRun(programs: string[]): Promise<string | undefined> {
  for (const program of programs) {
    const { output } = await run('sh', ['-c', '"$0" --help </dev/null', program])
    const lacking =
      /version `(\S+)' not found|error while loading shared libraries: (\S+):|(Exec format error|not found$)/m.exec(
        output,
      )
    if (lacking)
      return `its ${path.basename(program)} needs ${lacking[1] ?? lacking[2] ?? 'another architecture or another libc'}`
  }
  return undefined
}

function lendLibraries(dir: string, buildDir: string, release: string): Promise<void> {
  const [root, label] = [path.join(dir, 'kbuild-libraries'), `the libraries of kbuild ${release}`]
  return fromApt({
    what: "the libraries of another distribution's kbuild",
    choose: async (readIndex) => {
      const index = await readIndex(findArch(), otherReleases()[0])
      return withLibraries(
        index,
        [...index.keys()].filter((name) => LIBRARIES.test(name)),
      )
    },
    fetch: async (packages) => {
      fs.rmSync(root, { recursive: true, force: true })
      fs.mkdirSync(root)
      await downloadInto(root, packages, label)
      const folders = ['scripts', 'tools']
        .map((name) => path.join(dir, buildDir, name))
        .filter((name) => fs.existsSync(name))
      for (const folder of folders) installLaunchers(fs.realpathSync(folder), root)
    },
  })
}

function releaseWith(has: (index: PackageIndex) => boolean, what: string): Promise<string | undefined> {
  return fromApt({
    what: `a Debian release with ${what}`,
    choose: async (readIndex) => {
      for (const suite of otherReleases()) if (has(await readIndex(findArch(), suite))) return suite
      return null
    },
    fetch: async (suite) => suite ?? undefined,
  }).catch((error) => {
    if (!(error instanceof FetchError)) throw error
    return undefined
  })
}
