import path from 'node:path'
import { cached, type CacheEntry, readEntry } from '../host/cache.js'
import { BuildError, RuledOutError } from '../host/errors.js'
import { digest } from '../host/files.js'
import { displayPath } from '../host/paths.js'
import type { Kernel } from '../kernel/kernel.js'
import { verifyKernel } from '../kernel/resolve.js'
import { collectCoverage, collectModules } from './collect.js'
import { compileCommands } from './compile-commands.js'
import { readDkmsProblems } from './dkms.js'
import { readDependencies, strayObjects } from './dependencies.js'
import { errorText, warningText } from './diagnostics.js'
import { type Home, projectHome, readHistory, recallOrBuild, type SteadyCheck } from './history.js'
import { type MakeResult, runMake, toolchainStamp } from './make.js'
import { mirrorFiles } from './mirror.js'
import { toUser } from './path-map.js'
import type { Product, Project } from './project.js'
import { errorsIn, makeTheRest } from './salvage.js'
import { fingerprints, type Sources, readSources } from './sources.js'
import { standInKernel } from './stand-in.js'
import { watch, type Watched, watchedFiles } from './watched.js'
import { keepWorkspace, openWorkspace, type Workspace } from './workspace.js'

interface Job {
  project: Project
  kernel: Kernel
  symvers: string
  key: string
  sources: Sources
}

type Result = { entry: CacheEntry<Product>; watched: Watched } | undefined

/** Builds one project, or finds it built. Without `symvers` it guesses that the last build's are still right. */
export async function compile(
  project: Project,
  kernel: Kernel,
  symvers?: string,
): Promise<CacheEntry<Product>> {
  const identity = [project, kernel.id, toolchainStamp(project, kernel)]
  const home = await projectHome(identity, `${path.basename(project.path)} for ${kernel.release}`)
  const given = symvers ?? lastSymvers(home)
  let job: Job
  const currentKey = (): string => {
    const sources = readSources(project)
    const key = digest([identity, fingerprints(sources), given])
    job = { project, kernel, symvers: given, key, sources }
    return key
  }
  try {
    return await recallOrBuild({ home, source: project.path, currentKey }, async (dir, isSteady) => {
      await verifyKernel(kernel)
      const workspace = openWorkspace(dir, project, job.sources)
      return build(job, workspace, isSteady).finally(workspace.close)
    })
  } catch (error) {
    const guessed = symvers === undefined && given !== ''
    if (guessed && error instanceof BuildError && error.message.includes('modpost'))
      return compile(project, kernel, '')
    throw error
  }
}

function lastSymvers(home: Home): string {
  const [last] = readHistory(home)
  return (last && readEntry<Product>(last.dir)?.value.symvers) ?? ''
}

async function build(job: Job, workspace: Workspace, isSteady: SteadyCheck): Promise<Result> {
  const { project, symvers, sources } = job
  const { work, tree } = workspace
  const { kernel, paths: kernelPaths } = standInKernel(job.kernel, work)
  const paths = [...workspace.paths, ...kernelPaths]
  const makeJob = { project, kernel, work, paths, symvers }
  const first = await runMake(makeJob)
  const made = project.options.salvage ? await makeTheRest(makeJob, first) : { ...first, errors: [] }

  const files = mirrorFiles(tree)
  const { objects, outside, kernelDirs } = readDependencies(files, tree, paths, kernel.buildDir)
  const watched = watch(outside)
  const steady = isSteady(watched)
  const steps = { ...workspace.steps, ...made.steps }
  const built = files.filter((file) => file.endsWith('.ko'))
  const empty = made.ok && built.length === 0
  const [stray] = strayObjects(files, tree)
  if (steady && !made.spent && !empty && !stray)
    keepWorkspace(workspace, sources, { steps, objects, watched })

  const name = displayPath(project.path)
  const failure = (problem: string): BuildError =>
    new BuildError(
      toUser([problem, errorText(made), skippedNote(made)].filter(Boolean).join('\n'), paths).trimEnd(),
    )
  const ruledOut = made.ok ? undefined : /^dkms\.conf rules out .*/m.exec(made.rest)?.[0]
  if (ruledOut) throw new RuledOutError(`${name}: ${ruledOut}`)
  if (!made.ok) throw failure(`${name} does not build for kernel ${kernel.release}:`)
  if (stray) {
    const advice = 'Write the path to it out in the makefile, as in ../common/queue.o.'
    throw failure(
      `kbuild made ${displayPath(stray)} outside its copy of ${name}, where no edit is seen. ${advice}`,
    )
  }
  // A wrapper with a stamp file sees nothing to do in a copy that it has built before.
  if (!steady || (empty && Object.keys(workspace.steps).length > 0)) return undefined
  if (empty) {
    const advice = 'Check that obj-m names a module, and whether that depends on a make variable.'
    throw failure(`the build of ${name} made no .ko file. ${advice}`)
  }

  const warnings = toUser(warningText({ ...made, steps }) + skippedNote(made), paths)
  const read = watchedFiles({ ...watched, ...sources.consulted })
  const inputs = [...sources.files.keys(), ...read.map((file) => path.resolve(file))]
  const label = `${path.basename(project.path)} for ${kernel.release}`
  const entry = await cached<Product>({ kind: 'modules', key: [job.key, watched], label }, async (dir) => ({
    modules: await collectModules(built, dir, kernel, paths),
    errors: Object.fromEntries(
      built.flatMap((file) => {
        const text = made.errors.length > 0 && errorsIn(file, made.errors)
        return text ? [[path.basename(file), toUser(text, paths).trimEnd()]] : []
      }),
    ),
    coverage: collectCoverage(files, dir),
    warnings: warnings.trimEnd(),
    overruled: made.overruled.map((setting) => toUser(setting, paths)),
    commands: compileCommands(files, paths, kernel),
    dkmsProblems: readDkmsProblems(work, project.dir),
    inputs,
    paths,
    kernelDirs: kernelDirs.map((each) => toUser(each, paths)),
    symvers,
    unresolved: /modpost: .* undefined!/.test(warnings),
  }))
  return { entry, watched }
}

function skippedNote({ skipped }: MakeResult): string {
  if (skipped.length === 0) return ''
  const heading =
    'note: these commands were not run, as they could change the host; a build command runs whole:'
  return [heading, ...skipped].join('\n  ')
}
