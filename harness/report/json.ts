import path from 'node:path'
import type { Failure } from '../guest/link/failure.js'
import type { ScenarioResult, Subtest } from '../scenario/result.js'
import { overallStatus, type Run } from './run.js'

/** Goes up only when a field is removed or changes its meaning; docs/ci.md describes the format. */
export const JSON_FORMAT = 1

/** One document, with each result on a line of its own. */
export function* jsonReport(run: Run): Generator<string> {
  const { kernels, arch, shard, total, startedAt, interrupted, results } = run
  const status = interrupted ? null : overallStatus(results.map((result) => result.status))
  const durationMs = Math.round(run.durationMs)
  const head = {
    format: JSON_FORMAT,
    status,
    interrupted,
    kernels,
    arch,
    shard,
    total,
    startedAt,
    durationMs,
  }
  yield `${stringify(head).slice(0, -1)},"results":[`
  for (const [index, result] of results.entries()) {
    const portable = mapPaths(result, (file) => path.relative(process.cwd(), file) || '.')
    yield `${index === 0 ? '' : ','}\n${stringify({ ...portable, durationMs: Math.round(result.durationMs) })}`
  }
  yield '\n]}\n'
}

export function mapPaths(result: ScenarioResult, map: (file: string) => string): ScenarioResult {
  const mapSubtests = (subtests?: Subtest[]): Subtest[] | undefined =>
    subtests?.map((each) => ({
      ...each,
      file: each.file && map(each.file),
      subtests: mapSubtests(each.subtests),
    }))
  const mapFailure = <T extends Failure>(failure: T): T => ({
    ...failure,
    file: failure.file && map(failure.file),
    repro: failure.repro && map(failure.repro),
    frames: failure.frames?.map((frame) => ({ ...frame, file: frame.file && map(frame.file) })),
  })
  return {
    ...result,
    subtests: mapSubtests(result.subtests),
    file: map(result.file),
    resultsDir: result.resultsDir && map(result.resultsDir),
    failures: result.failures.map(mapFailure),
    known: result.known?.map(mapFailure),
    blocks: result.blocks?.map((each) => ({ ...each, file: map(each.file) })),
  }
}

// Strict parsers refuse the escape of a lone surrogate. Backslashes are matched too, to stay in step.
function stringify(value: unknown): string {
  return JSON.stringify(value).replace(/\\(?:\\|ud[89a-f]..)/g, (escape) =>
    escape === '\\\\' ? escape : '\ufffd',
  )
}
