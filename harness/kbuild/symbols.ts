import fs from 'node:fs'
import path from 'node:path'
import { BuildError } from '../host/errors.js'
import type { Kernel } from '../kernel/kernel.js'
import { isSuppliedByHooks } from './instrumenting.js'
import type { ModuleFile } from './module-file.js'

export class MissingSymbolsError extends BuildError {
  constructor(
    message: string,
    readonly symbols: string[],
  ) {
    super(message)
  }
}

/** The lines of Module.symvers that `modules` need from those of `all` that were built apart from them. */
export function neededSymvers(modules: ModuleFile[], all: ModuleFile[]): string {
  const lines = modules.flatMap((module) =>
    module.imports.flatMap((symbol) => {
      const exporters = exportersOf(symbol, all)
      return exporters.some(({ group }) => group === module.group)
        ? []
        : (exporters[0]?.exports[symbol] ?? [])
    }),
  )
  return [...new Set(lines)].sort().join('')
}

/** Throws if `modules` use symbols that nothing exports. modpost itself names only the first ten. */
export function requireSymbols(modules: ModuleFile[], all: ModuleFile[], kernel: Kernel): void {
  const table = fs.readFileSync(path.join(kernel.buildDir, 'Module.symvers'), 'utf8')
  const known = new Set(table.split('\n').map((line) => line.split('\t')[1]))
  const isMissing = (symbol: string): boolean =>
    !known.has(symbol) && !isSuppliedByHooks(symbol) && exportersOf(symbol, all).length === 0
  const problems = modules.flatMap(({ file, imports }) => {
    const missing = imports.filter(isMissing)
    if (missing.length === 0) return []
    return `${file} uses symbols that kernel ${kernel.name} (${kernel.release}) lacks: ${missing.sort().join(', ')}`
  })
  if (problems.length === 0) return
  const advice = [
    'If another module of yours exports them, give that module too.',
    'If they are in other files of this module, give its directory.',
  ]
  if (kernel.name.endsWith('-debug')) {
    advice.push(
      'If an option of the kernel exports them that kmodrig did not find, put it (CONFIG_NAME=y)',
      'in a config fragment and pass --kernel-config FILE.',
    )
  }
  const symbols = [...new Set(modules.flatMap(({ imports }) => imports.filter(isMissing)))].sort()
  throw new MissingSymbolsError([...problems, ...advice].join('\n'), symbols)
}

/** Puts each module after those that it needs, and otherwise keeps the order given. */
export function loadOrder<T extends ModuleFile>(modules: T[]): T[] {
  const byName = new Map(modules.map((module) => [module.name, module]))
  const ordered = new Set<T>()
  const visit = (module: T, chain: T[]): void => {
    if (ordered.has(module)) return
    if (chain.includes(module)) {
      const circle = [...chain.slice(chain.indexOf(module)), module].map(({ name }) => name).join(' -> ')
      throw new BuildError(`these modules use each other's symbols, so none can load first: ${circle}`)
    }
    const soft = module.before.filter((name) => !reaches(name, module.name, byName))
    for (const name of [...soft, ...module.uses]) {
      const needed = byName.get(name)
      if (needed) visit(needed, [...chain, module])
    }
    ordered.add(module)
  }
  for (const module of modules) visit(module, [])
  return [...ordered]
}

// A soft dependency that would close a circle gives way.
function reaches(from: string, to: string, byName: Map<string, ModuleFile>): boolean {
  const seen = new Set([from])
  for (const name of seen) {
    const { uses = [], before = [] } = byName.get(name) ?? {}
    for (const next of [...uses, ...before]) seen.add(next)
  }
  return seen.has(to)
}

function exportersOf(symbol: string, all: ModuleFile[]): ModuleFile[] {
  return all.filter(({ exports }) => Object.hasOwn(exports, symbol))
}
