import fs from 'node:fs'
import path from 'node:path'
import { errorCode, UsageError } from '../host/errors.js'
import { displayPath } from '../host/paths.js'
import type { DkmsProblem } from './dkms.js'
import type { ModuleFile } from './module-file.js'
import type { BuildOptions, CompileCommand, CoverageObject, PathMap } from './types.js'

/** One of the paths that the user gave. */
export interface Project {
  kind: 'directory' | 'source' | 'built'
  /** With the links in its directories resolved, as make would see it. */
  path: string
  /** The directory itself, or the one that holds the file. */
  dir: string
  options: BuildOptions
}

/** What a project gave, as its cache entry records it. File names are relative to the entry. */
export interface Product {
  modules: ModuleFile[]
  /** Under `salvage`, by file name: the errors of those that were linked with stubs. */
  errors?: Record<string, string>
  warnings: string
  /** What its makefile asked of kbuild for another machine, such as `ARCH=arm`. */
  overruled?: string[]
  /** Absent for a module that came built. */
  commands?: CompileCommand[]
  dkmsProblems?: DkmsProblem[]
  inputs: string[]
  paths: PathMap
  coverage: CoverageObject[]
  kernelDirs: string[]
  /** The lines of Module.symvers that it was given, for symbols from the user's other modules. */
  symvers: string
  /** Whether modpost missed a symbol, which another project may yet export. */
  unresolved: boolean
}

export const MAKEFILES = ['GNUmakefile', 'makefile', 'Makefile']
const EXPECTED = 'Give a module directory, a .c file or a built .ko file.'

export function findProject(given: string, wanted: BuildOptions): Project {
  const { make = {}, build, coverage, salvage, instrumented } = wanted
  const bad = Object.keys(make).find((name) => !/^[^\s=:#$-][^\s=:#$]*$/.test(name))
  if (bad !== undefined) throw new UsageError(`"${bad}" is not a name for a make variable; write NAME=value`)
  const options = {
    make,
    coverage: Boolean(coverage),
    ...(salvage && { salvage }),
    ...(instrumented && { instrumented }),
  }

  if (stat(given).isDirectory()) {
    const dir = fs.realpathSync(given)
    if (!build) requireRecipe(dir)
    return { kind: 'directory', path: dir, dir, options: { ...options, build } }
  }
  const dir = fs.realpathSync(path.dirname(given))
  const file = { path: path.join(dir, path.basename(given)), dir, options }
  if (stat(given).isFile() && given.endsWith('.c')) return { kind: 'source', ...file }
  if (stat(given).isFile() && /\.ko(\.(xz|zst|gz))?$/.test(given)) return { kind: 'built', ...file }
  throw new UsageError(`${displayPath(given)} is not a module. ${EXPECTED}`)
}

function stat(given: string): fs.Stats {
  try {
    fs.accessSync(given, fs.constants.R_OK)
    return fs.statSync(given)
  } catch (error) {
    const problem = errorCode(error) === 'EACCES' ? 'cannot be read: permission denied' : 'does not exist'
    throw new UsageError(`module ${displayPath(given)} ${problem}. ${EXPECTED}`, { cause: error })
  }
}

function requireRecipe(dir: string): void {
  const names = fs.readdirSync(dir)
  if (['Kbuild', 'dkms.conf', ...MAKEFILES].some((name) => names.includes(name))) return
  const source = names.find((name) => name.endsWith('.c') && !name.endsWith('.mod.c'))
  const example = source ? ` (such as ${displayPath(path.join(dir, source))})` : ''
  throw new UsageError(
    `${displayPath(dir)} has no Kbuild, Makefile or dkms.conf. ` +
      `Add one, give a build command, or name a .c file${example}.`,
  )
}
