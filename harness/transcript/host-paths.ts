import path from 'node:path'
import { cacheRoot } from '../host/cache-layout.js'
import { toCopy } from '../kbuild/path-map.js'
import type { BuiltModule } from '../kbuild/types.js'

/** The regular expression that a transcript gets in place of a directory of the host. */
export const ANY_DIRECTORY = '.*'

/**
 * Finds the directories of this machine in what a guest prints: `__FILE__` names a source by its whole path, and
 * `$(src)` the copy in which it was built.
 */
export function hostDirectories(modules: BuiltModule[], sources: string[]): RegExp {
  const own = outermost(sources.map((file) => path.dirname(file)))
  const copies = modules.flatMap(({ paths }) =>
    paths.length > 0 ? own.map((dir) => toCopy(dir, paths)) : [],
  )
  const foreign = [...copies, ...modules.flatMap(({ kernelDirs }) => kernelDirs)]
  const longestFirst = (dirs: string[]): string[] =>
    [...new Set(dirs)]
      .sort((a, b) => b.length - a.length)
      .map((dir) => dir.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&'))
  const choices = [
    ...longestFirst(foreign),
    `${longestFirst([cacheRoot()])[0]}/[^\\s:"']*(?=/)`,
    // The guest has a /tmp and a /root too, so these count only before the name of a source file.
    ...longestFirst(own).map((dir) => `${dir}(?=/[^:]*?\\.[chS]\\b)`),
  ]
  return new RegExp(choices.join('|'), 'g')
}

function outermost(dirs: string[]): string[] {
  const distinct = [...new Set(dirs)].filter((dir) => dir !== '/')
  return distinct.filter((dir) => !distinct.some((other) => dir.startsWith(`${other}/`)))
}
