import { findArch } from '../host/arch.js'
import { executeSelftest, type SelftestOptions } from '../kselftest/execute.js'
import { readSuite, type Suite } from '../kselftest/suite.js'
import { picks } from '../log/slow-patterns.js'
import type { Status } from '../report/run.js'
import type { RunOptions } from '../scenario/run-options.js'
import { runMatrix, type MatrixRun } from './matrix.js'
import { nothingMatches } from './plan.js'
import { rerunCommand } from './run.js'

export interface SelftestRun extends MatrixRun, Pick<RunOptions, 'defaults' | 'results'> {
  dirs: string[]
  timeout?: number
  /** The start of a command that reruns a test. */
  rerun: string
}

/** Runs the tests of some selftest directories on each kernel, reports them, and gives the exit status. */
export async function runSelftests(run: SelftestRun): Promise<Status> {
  const { defaults, results, timeout } = run
  const arch = findArch(run.requests[0]!.arch)
  const suites = new Map<string, Suite>()
  for (const dir of run.dirs) {
    const suite = await readSuite({ dir, arch, make: defaults.make })
    suites.set(suite.dir, suite)
  }
  const chosen = [...suites.values()].flatMap((suite) =>
    suite.tests.filter(({ name }) => picks(run.grep, name)).map((test) => ({ suite, test })),
  )
  if (chosen.length === 0) throw nothingMatches(run.grep)

  return runMatrix(run, {
    count: chosen.length,
    jobs({ request, name: kernel }, reporter) {
      const shared = { builds: new Map(), payloads: new Map() }
      const options: SelftestOptions = { request, defaults, results, timeout, ...shared }
      return chosen.map(({ suite, test }) => async () => {
        reporter.started({ title: test.name, file: `${suite.dir}/Makefile`, kernel })
        const result = await executeSelftest(suite, test, options)
        reporter.result({ ...result, kernel, rerun: rerunCommand(run, request, suite.dir, test.name) })
      })
    },
  })
}
