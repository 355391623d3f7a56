import os from 'node:os'
import path from 'node:path'
import pLimit from 'p-limit'
import type { CacheEntry } from '../host/cache.js'
import { BuildError, UsageError } from '../host/errors.js'
import { displayPath } from '../host/paths.js'
import { settleAll } from '../host/wait.js'
import type { Kernel } from '../kernel/kernel.js'
import { compile } from './compile.js'
import { needsOwnGcov } from './instrumenting.js'
import { DEBUG_SUFFIX, type ModuleFile } from './module-file.js'
import { adoptModule } from './prebuilt.js'
import { findProject, type Product, type Project } from './project.js'
import { loadOrder, neededSymvers, requireSymbols } from './symbols.js'
import type { Build, BuildOptions } from './types.js'

type Built = CacheEntry<Product> & { project: Project }
type Broken = Build['broken']

/** Builds module directories and lone .c files for a kernel, and takes built .ko files as they are. */
export async function buildModules(
  paths: string[],
  kernel: Kernel,
  options: BuildOptions = {},
): Promise<Build> {
  const found = paths.map((given) => findProject(given, options))
  const projects = [...new Map(found.map((project) => [project.path, project])).values()]

  const sourceOf = (project: Project): string => paths[found.findIndex((each) => each.path === project.path)]!
  const broken: Broken = []
  const setAside = (name: string, project: Project, error: unknown): [] => {
    if (!options.salvage || !(error instanceof BuildError)) throw error
    broken.push({ name, source: sourceOf(project), error })
    return []
  }
  const apart = await inParallel(projects, (project) =>
    (project.kind === 'built' ? adoptModule(project.path, kernel) : compile(project, kernel)).then(
      (entry) => ({ ...entry, project }),
      (error) => setAside(path.parse(project.path).name, project, error),
    ),
  )
  requireDistinctNames(apart)

  // Only now is it known who exports what. A project that was given other symbols than it needs is linked again.
  const all = apart.flatMap(({ value }) => value.modules)
  const linked = await inParallel(apart, async (built) => {
    const { project, value } = built
    if (project.kind === 'built') return built
    const symvers = neededSymvers(value.modules, all)
    return symvers === value.symvers ? built : { ...(await compile(project, kernel, symvers)), project }
  })
  const unresolved = linked.flatMap(({ value }) => (value.unresolved ? value.modules : []))
  const judged = unresolved.length > 0 && !options.make?.KBUILD_MODPOST_WARN
  if (judged && !options.salvage) requireSymbols(unresolved, all, kernel)

  // A module that uses the symbols of one that is set aside follows it.
  const isSound = ({ name }: ModuleFile): boolean => !broken.some((each) => each.name === name)
  for (let before = -1; options.salvage && before < broken.length;) {
    before = broken.length
    for (const { project, value } of linked) {
      for (const module of value.modules.filter(isSound)) {
        const errors = value.errors?.[module.file]
        try {
          if (errors)
            throw new BuildError(`${module.name} does not build for kernel ${kernel.release}:\n${errors}`)
          if (judged || broken.length > 0) requireSymbols([module], all.filter(isSound), kernel)
        } catch (error) {
          setAside(module.name, project, error)
        }
      }
    }
  }
  const sound = linked.map((built) => ({
    ...built,
    value: { ...built.value, modules: built.value.modules.filter(isSound) },
  }))
  return { ...combine(sound, sourceOf), broken, ownGcov: needsOwnGcov(options, kernel) }
}

async function inParallel<T>(items: T[], work: (item: T) => Promise<Built | []>): Promise<Built[]> {
  const limit = pLimit(os.availableParallelism())
  return (await settleAll(items.map((item) => limit(work, item)))).flat()
}

function requireDistinctNames(builds: Built[]): void {
  const origins = new Map<string, string>()
  for (const { project, value } of builds) {
    for (const { name } of value.modules) {
      const [first, second] = [origins.get(name), displayPath(project.path)]
      if (first) {
        const advice = 'A kernel can load only one; give each its own scenario.'
        throw new UsageError(`two modules are named ${name}: from ${first} and from ${second}. ${advice}`)
      }
      origins.set(name, second)
    }
  }
}

function combine(builds: Built[], sourceOf: (project: Project) => string): Omit<Build, 'broken' | 'ownGcov'> {
  const products = builds.map(({ value }) => value)
  const stored = builds.flatMap(({ dir, project, value: { modules, kernelDirs, paths, inputs } }) =>
    modules.map((module) => ({ ...module, source: sourceOf(project), dir, kernelDirs, paths, inputs })),
  )
  return {
    modules: loadOrder(stored).map(
      ({ name, file, source, hash, uses, before, after, imports, dir, kernelDirs, paths, inputs }) => ({
        name,
        file,
        source,
        path: path.join(dir, file),
        debugPath: path.join(dir, file + DEBUG_SUFFIX),
        hash,
        depends: [...new Set([...before, ...uses, ...after])],
        uses,
        imports,
        kernelDirs,
        paths,
        inputs,
      }),
    ),
    notes: builds.flatMap(({ project, value }) => retargetNote(project, value)),
    warnings: products.flatMap(({ warnings }) => warnings || []).join('\n'),
    commands: products.flatMap(({ commands = [] }) => commands),
    dkmsProblems: products.flatMap(({ dkmsProblems = [] }) => dkmsProblems),
    inputs: [...new Set(products.flatMap(({ inputs }) => inputs))].sort(),
    paths: products.flatMap(({ paths }) => paths),
    coverage: builds.flatMap(({ dir, value }) =>
      value.coverage.map(({ notes, data }) => ({ notes: path.join(dir, notes), data })),
    ),
  }
}

function retargetNote({ path: given }: Project, { overruled = [] }: Product): string[] {
  if (overruled.length === 0) return []
  return [`${displayPath(given)} was built for the guest, not with its own ${overruled.join(', ')}`]
}
