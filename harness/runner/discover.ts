import fs from 'node:fs'
import path from 'node:path'
import { UsageError } from '../host/errors.js'
import { displayPath, TRANSCRIPT_SUFFIX } from '../host/paths.js'
import { RESULTS_DIRECTORY } from '../scenario/run-options.js'

const isTest = (name: string): boolean => TRANSCRIPT_SUFFIX.test(name) || /\.test\.m?[tj]s$/.test(name)

/** The test files at or under these paths: absolute, sorted and each once. */
export function discover(paths: string[]): string[] {
  const files = paths.flatMap((given) => {
    const stats = fs.statSync(given, { throwIfNoEntry: false })
    if (!stats) throw new UsageError(`${displayPath(given)}: no such file or directory`)
    if (!stats.isDirectory() && !isTest(given)) {
      throw new UsageError(
        `${displayPath(given)}: not a test; expected a .klog file, a .test.ts file or a directory`,
      )
    }
    const found = stats.isDirectory() ? search(path.resolve(given)) : [path.resolve(given)]
    if (found.length > 0) return found
    throw new UsageError(
      `no test found in ${displayPath(given)}: no .klog or .test.ts file (\`kmodrig new\` writes one)`,
    )
  })
  return [...new Set(files)].sort()
}

// Links are followed, since a test that is passed over would read as a pass.
function search(directory: string, above: string[] = []): string[] {
  const real = fs.realpathSync(directory)
  if (above.includes(real)) return []
  return fs.readdirSync(directory, { withFileTypes: true }).flatMap((entry) => {
    const { name } = entry
    if (name.startsWith('.') || name === 'node_modules' || name === RESULTS_DIRECTORY) return []
    const file = path.join(directory, name)
    const target = entry.isSymbolicLink() ? fs.statSync(file, { throwIfNoEntry: false }) : entry
    if (target?.isDirectory()) return search(file, [...above, real])
    return isTest(name) ? [file] : []
  })
}
