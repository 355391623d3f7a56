import type { Command } from 'commander'
import { debugSeries, type KernelRequest } from '../kernel/kernel.js'

export interface CoverageFlags {
  coverage?: boolean
  coverageFile?: string
  kernel?: string[]
}

const COVERAGE_FILE = 'coverage/lcov.info'

export function addCoverageOptions(command: Command): Command {
  return command
    .option('--coverage', "report the modules' line and branch coverage")
    .option(
      '--coverage-file <file>',
      `where the lcov file goes (default: ${COVERAGE_FILE}); implies --coverage`,
    )
}

/** Where no kernel is named, coverage takes the debug kernels among those of the config file, if it has any. */
export function coverageChoice(
  flags: CoverageFlags,
  requests: KernelRequest[],
): { requests: KernelRequest[]; coverageFile?: string } {
  const coverageFile = flags.coverageFile ?? (flags.coverage ? COVERAGE_FILE : undefined)
  if (coverageFile === undefined || flags.kernel || process.env.KMODRIG_KERNEL)
    return { requests, coverageFile }
  const own = requests.filter(({ kernel }) => debugSeries(kernel))
  return { requests: own.length > 0 ? own : requests, coverageFile }
}
