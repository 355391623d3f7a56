// The kernel's own selftests, taken from the distribution's source package.
import path from 'node:path'
import { cached } from '../../harness/host/cache.js'
import { runTool } from '../../harness/host/process.js'
import { fetchArchive, withSourcePackage } from '../../harness/kernel/debug/source.js'

export const kernelSourceArchive = (series) => withSourcePackage(series, false, fetchArchive)

/** One directory of tools/testing/selftests, with lib.mk beside it. It lies in the cache: copy it to change it. */
export async function kernelSelftests(series, name) {
  const archive = await kernelSourceArchive(series)
  const members = [name, 'lib.mk', 'kselftest', 'kselftest.h', 'kselftest_harness.h'].map(
    (member) => `*/tools/testing/selftests/${member}`,
  )
  const request = { kind: 'sources', key: [archive, members], label: `${name} selftests of ${series}` }
  const { dir } = await cached({ ...request, thorough: true }, async (dir) => {
    const only = ['--wildcards', '--no-wildcards-match-slash', ...members]
    await runTool('tar', ['-xf', archive, '-C', dir, '--no-same-owner', '--strip-components=3', ...only])
    return null
  })
  return path.join(dir, 'selftests', name)
}
