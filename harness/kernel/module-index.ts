import fs from 'node:fs'
import path from 'node:path'
import { runTool } from '../host/process.js'

export interface IndexedModule {
  /** Relative to `lib/modules/<release>`. */
  file: string
  size: number
  /** What to load before it and after it, soft dependencies included. */
  before: string[]
  after: string[]
}

export interface ModuleIndex {
  modules: Record<string, IndexedModule>
  builtIn: string[]
}

export type Alias = [pattern: string, module: string]

// Both lie at the top of the kernel's cache entry, where every use checks their sizes.
export const INDEX_FILE = 'modules.json'
export const ALIAS_FILE = 'aliases.json'

/** Runs depmod on `root/lib/modules/<release>`, and digests its output so that a lookup needs no tool. */
export async function indexModules(root: string, release: string): Promise<void> {
  const dir = path.join(root, 'lib/modules', release)
  await runTool('depmod', ['--config', '/dev/null', '--basedir', root, release])
  const read = (name: string): string[][] => readWords(path.join(dir, name))
  const aliases = [...read('modules.alias'), ...read('modules.symbols')].map(
    ([, pattern = '', module = '']): Alias => [normalizePattern(pattern), moduleName(module)],
  )

  const modules: ModuleIndex['modules'] = {}
  for (const [target = '', ...needs] of read('modules.dep')) {
    const file = target.slice(0, -1)
    const { size } = fs.statSync(path.join(dir, file))
    modules[moduleName(file)] = { file, size, before: needs.reverse().map(moduleName), after: [] }
  }
  for (const [, name = '', ...words] of read('modules.softdep')) {
    const module = modules[moduleName(name)]
    let list: string[] | undefined
    for (const word of words) {
      if (word === 'pre:') list = module?.before
      else if (word === 'post:') list = module?.after
      else list?.push(...(modules[underscored(word)] ? [underscored(word)] : matchAlias(aliases, word)))
    }
  }
  const builtIn = read('modules.builtin').flat().map(moduleName)
  fs.writeFileSync(path.join(root, INDEX_FILE), JSON.stringify({ modules, builtIn }))
  fs.writeFileSync(path.join(root, ALIAS_FILE), JSON.stringify(aliases))
}

/** The modules that have an alias, which may be a shell pattern, for `request`. */
export function matchAlias(aliases: Alias[], request: string): string[] {
  const name = underscored(request)
  return [...new Set(aliases.filter(([pattern]) => matches(pattern, name)).map(([, module]) => module))]
}

/** To the kernel, `-` and `_` in a module's name are the same. */
export function underscored(name: string): string {
  return name.replaceAll('-', '_')
}

function matches(pattern: string, name: string): boolean {
  const wildcard = pattern.search(/[*?[]/)
  if (wildcard < 0) return pattern === name
  if (!name.startsWith(pattern.slice(0, wildcard))) return false
  const source = pattern.replace(/[.+^$(){}|\\]/g, '\\$&').replace(/\*+/g, '.*')
  return new RegExp(`^${source.replaceAll('?', '.')}$`).test(name)
}

// A dash inside brackets is a range.
function normalizePattern(pattern: string): string {
  return pattern.replace(/\[.*?\]|-/g, (match) => (match === '-' ? '_' : match))
}

function moduleName(file: string): string {
  return underscored(path.basename(file).replace(/\.ko(\.\w+)?$/, ''))
}

function readWords(file: string): string[][] {
  const lines = fs.existsSync(file) ? fs.readFileSync(file, 'utf8').split('\n') : []
  return lines.filter((line) => line && !line.startsWith('#')).map((line) => line.trim().split(/\s+/))
}
