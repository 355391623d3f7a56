import fs from 'node:fs'
import path from 'node:path'
import { cacheRoot } from '../../host/cache.js'
import { UsageError } from '../../host/errors.js'
import { writeAtomically } from '../../host/files.js'
import { displayPath } from '../../host/paths.js'

/** A user's kernel source, as it is at this moment. */
export interface SourceTree {
  dir: string
  series: string
  stamps: Record<string, Stamp>
}

type Stamp = [size: number, modified: number, changed: number]

const NOT_SOURCE = /^(\.|node_modules$|kmodrig-results$)/
const BACKDATED_MS = 2000

export function readSourceTree(given: string): SourceTree {
  const shown = displayPath(given)
  const has = (name: string): boolean => fs.existsSync(path.join(given, name))
  const makefile = has('Makefile') && has('Kconfig') ? fs.readFileSync(`${given}/Makefile`, 'utf8') : ''
  const version = /^VERSION = (\d+)\nPATCHLEVEL = (\d+)$/m.exec(makefile)
  if (!version)
    throw new UsageError(`${shown} is not a kernel source tree: it lacks Linux's Makefile or Kconfig`)
  if (has('.config') || has('include/config')) {
    throw new UsageError(
      `${shown} holds a build of its own, so kbuild will not build it elsewhere.\n` +
        `Test that build with --kernel ${path.resolve(given)}, or run \`make mrproper\` in it.`,
    )
  }
  const dir = fs.realpathSync(given)
  if (/[\s:]/.test(dir)) throw new UsageError(`kbuild cannot build in a path with a space or colon: ${dir}`)
  return { dir, series: `${version[1]}.${version[2]}`, stamps: stampFiles(dir, '', {}) }
}

/** make goes by dates, and so misses a file replaced with an older one (`cp -p`, `mv`). Then `out` is emptied. */
export function dropStaleObjects({ stamps }: SourceTree, out: string): void {
  const record = path.join(out, '.source-stamps.json')
  const before = fs.existsSync(record) ? JSON.parse(fs.readFileSync(record, 'utf8')) : {}
  const lastBuild = fs.statSync(record, { throwIfNoEntry: false })?.mtimeMs ?? 0
  const missed = Object.entries(stamps).some(([name, stamp]) => {
    const [, modified, changed] = stamp
    return (
      name in before &&
      String(before[name]) !== String(stamp) &&
      Math.max(changed, lastBuild) - modified > BACKDATED_MS
    )
  })
  if (missed) fs.rmSync(out, { recursive: true })
  fs.mkdirSync(out, { recursive: true })
  writeAtomically(record, JSON.stringify(stamps))
}

// Links are followed, since drivers get linked into trees; `above` keeps a loop of them from trapping us.
function stampFiles(
  dir: string,
  prefix: string,
  stamps: SourceTree['stamps'],
  above: string[] = [],
): typeof stamps {
  const real = fs.realpathSync.native(dir)
  if (above.includes(real) || real === cacheRoot()) return stamps
  for (const name of fs.readdirSync(dir).sort()) {
    const stat = NOT_SOURCE.test(name) ? undefined : fs.statSync(`${dir}/${name}`, { throwIfNoEntry: false })
    if (stat?.isDirectory()) stampFiles(`${dir}/${name}`, `${prefix}${name}/`, stamps, [...above, real])
    else if (stat) stamps[prefix + name] = [stat.size, stat.mtimeMs, stat.ctimeMs]
  }
  return stamps
}
