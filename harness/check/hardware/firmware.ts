import fs from 'node:fs'
import path from 'node:path'
import { modinfo, parseElf } from '../../kbuild/elf.js'
import type { BuiltModule } from '../../kbuild/types.js'
import type { Settings } from '../../settings/settings.js'

const FOLDERS = ['.', 'firmware', 'fw', '../firmware']

/** Looks beside the sources for the files that MODULE_FIRMWARE names and the settings do not give. */
export function findFirmware(
  modules: BuiltModule[],
  { modules: paths = [], firmware: given = [] }: Settings,
): { found: { from: string; to: string }[]; missing: string[] } {
  const isGiven = (name: string): boolean =>
    given.some(({ from, to }) =>
      isFile(from)
        ? name === (to ?? path.basename(from))
        : isFile(path.join(from, path.relative(to ?? '', name))),
    )
  const folders = paths.flatMap((each) =>
    FOLDERS.map((name) => path.resolve(isFile(each) ? path.dirname(each) : each, name)),
  )
  const names = modules.flatMap((module) => modinfo(parseElf(fs.readFileSync(module.path))!, 'firmware'))
  const wanted = [...new Set(names)].filter((name) => !isGiven(name) && !/^\/|\.\.\//.test(name))
  const found = wanted.flatMap((to) => {
    const from = [to, path.basename(to)]
      .flatMap((name) => folders.map((folder) => path.join(folder, name)))
      .find(isFile)
    return from ? { from, to } : []
  })
  return { found, missing: wanted.filter((name) => !found.some(({ to }) => to === name)) }
}

function isFile(file: string): boolean {
  return fs.existsSync(file) && fs.statSync(file).isFile()
}
