import fs from 'node:fs'
import path from 'node:path'
import { EnvironmentError, UsageError } from '../host/errors.js'
import type { Kernel } from './kernel.js'
import type { Alias, ModuleIndex } from './module-index.js'
import { ALIAS_FILE, INDEX_FILE, matchAlias, underscored } from './module-index.js'
import { repairKernel } from './resolve.js'

export interface InTreeModule {
  /** With underscores, as lsmod shows it. */
  name: string
  /** The file as shipped, which may be compressed. */
  path: string
}

const parsed = new Map<string, unknown>()

/** The named modules with their dependencies, soft ones too, in load order. A built-in one gives nothing. */
export async function inTreeModules(kernel: Kernel, names: string[]): Promise<InTreeModule[]> {
  if (names.length === 0) return []
  const { modules, builtIn } = await readIndex<ModuleIndex>(kernel, INDEX_FILE)
  const ordered: InTreeModule[] = []
  const seen = new Set<string>()
  const visit = (name: string): void => {
    const module = modules[name]
    if (!module || seen.has(name)) return
    seen.add(name)
    module.before.forEach(visit)
    const file = path.join(kernel.modulesRoot, 'lib/modules', kernel.release, module.file)
    ordered.push({ name, path: file })
  }
  for (const name of names) {
    if (Object.hasOwn(modules, underscored(name))) visit(underscored(name))
    else if (!builtIn.includes(underscored(name))) throw await unknownModule(kernel, name, modules)
  }
  // These come last, because they often depend on the module that names them.
  for (const { name } of ordered) modules[name]?.after.forEach(visit)

  const isDamaged = (module: InTreeModule): boolean =>
    fs.statSync(module.path, { throwIfNoEntry: false })?.size !== modules[module.name]?.size
  if (ordered.some(isDamaged)) await repairKernel(kernel)
  const damaged = ordered.find(isDamaged)
  if (damaged) throw new EnvironmentError(`${damaged.path} is damaged. Reinstall kernel ${kernel.release}.`)
  return ordered
}

/** The loadable modules that answer a `request_module()` for a name or an alias, such as `fs-vfat`. */
export async function findInTree(kernel: Kernel, nameOrAlias: string): Promise<string[]> {
  const { modules } = await readIndex<ModuleIndex>(kernel, INDEX_FILE)
  if (Object.hasOwn(modules, underscored(nameOrAlias))) return [underscored(nameOrAlias)]
  return matchAlias(await readIndex<Alias[]>(kernel, ALIAS_FILE), nameOrAlias)
}

async function readIndex<T>(kernel: Kernel, name: string): Promise<T> {
  const file = path.join(kernel.modulesRoot, name)
  const load = (): unknown => parsed.set(file, JSON.parse(fs.readFileSync(file, 'utf8')))
  try {
    if (!parsed.has(file)) load()
  } catch {
    await repairKernel(kernel)
    load()
  }
  return parsed.get(file) as T
}

async function unknownModule(kernel: Kernel, name: string, modules: object): Promise<UsageError> {
  const { closest, distance } = await import('fastest-levenshtein')
  const near = closest(name, ['', ...Object.keys(modules)])
  const [guess] = near && distance(name, near) <= 2 ? [near] : await findInTree(kernel, name)
  const hint = guess ? `; did you mean "${guess}"?` : ''
  return new UsageError(`kernel ${kernel.name} (${kernel.release}) has no module "${name}"${hint}`)
}
