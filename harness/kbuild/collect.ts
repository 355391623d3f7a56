import fs from 'node:fs'
import path from 'node:path'
import { BuildError } from '../host/errors.js'
import { displayPath } from '../host/paths.js'
import type { Kernel } from '../kernel/kernel.js'
import { parseElf } from './elf.js'
import { mismatch, type ModuleFile, moduleName, storeModule } from './module-file.js'
import { toUser } from './path-map.js'
import type { CoverageObject, PathMap } from './types.js'

/** Stores the .ko files of a build in the cache entry `dir`. */
export async function collectModules(
  built: string[],
  dir: string,
  kernel: Kernel,
  paths: PathMap,
): Promise<ModuleFile[]> {
  const shown = (file: string): string => displayPath(toUser(file, paths))
  const origins = new Map<string, string>()
  const modules: ModuleFile[] = []
  for (const file of [...built.filter(isLinked), ...built.filter((each) => !isLinked(each))]) {
    const data = fs.readFileSync(file)
    const elf = parseElf(data)
    const problem = elf ? mismatch(elf, kernel) : 'is not a kernel module'
    if (!elf || problem)
      throw new BuildError(`${shown(file)} ${problem}. The build must use the kernel in $KDIR.`)

    const name = moduleName(elf, file)
    const first = origins.get(name)
    // A wrapper often copies its modules to an output directory.
    if (first && !isLinked(file)) continue
    if (first) {
      const advice = 'Rename one, or name only the directory of the one to test.'
      throw new BuildError(`two modules are named ${name}: ${shown(first)} and ${shown(file)}. ${advice}`)
    }
    origins.set(name, file)
    modules.push({
      ...(await storeModule(dir, path.basename(file), data, elf, kernel)),
      group: groupOf(file),
    })
  }
  return modules
}

/** Stores gcov's notes in the cache entry `dir`. */
export function collectCoverage(files: string[], dir: string): CoverageObject[] {
  return files
    .filter((file) => file.endsWith('.gcno'))
    .map((file, index) => {
      const notes = `${index}-${path.basename(file)}`
      fs.copyFileSync(file, path.join(dir, notes))
      return { notes, data: file.replace(/gcno$/, 'gcda') }
    })
}

// kbuild leaves a note of the command beside each file that it makes.
function isLinked(file: string): boolean {
  return fs.existsSync(path.join(path.dirname(file), `.${path.basename(file)}.cmd`))
}

function groupOf(file: string): string {
  const dir = path.dirname(file)
  return dir === '/' || fs.existsSync(path.join(dir, 'Module.symvers')) ? dir : groupOf(dir)
}
