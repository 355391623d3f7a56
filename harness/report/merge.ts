import { UsageError } from '../host/errors.js'
import { readJsonReport } from './json-read.js'
import { inOrder, type Run } from './run.js'
import { printable } from './text.js'

interface Part {
  file: string
  run: Run
}

type PartSet = [Part, ...Part[]]

const NAMED = 10

/** The run that some `--json` files make together. The shards of each kernel must all be there, once. */
export function mergeReports(files: string[]): Run {
  const parts = files.map((file) => ({ file, run: readJsonReport(file) }))
  const stopped = parts.find(({ run }) => run.interrupted)
  if (stopped) throw new UsageError(`${stopped.file} is from a run that was interrupted\nRun that job again.`)
  const sets = intoSets(parts)
  checkApart(sets)
  sets.forEach(checkComplete)

  const runs = parts.map(({ run }) => run)
  const arches = [...new Set(runs.map(({ arch }) => arch))].sort()
  const column = (kernel: string, arch: string): string => (arches.length > 1 ? `${kernel}/${arch}` : kernel)
  const kernels = sets
    .map(([{ run }]) => run.kernels.map((kernel) => column(kernel, run.arch)))
    .sort((a, b) => a.join().localeCompare(b.join(), 'en', { numeric: true }))
    .flat()
  const results = runs.flatMap(({ results, arch }) =>
    results.map((result) => ({ ...result, kernel: column(result.kernel, arch) })),
  )
  if (results.length === 0) throw new UsageError(`no scenario ran in ${files.join(', ')}`)
  const info = { kernels, arch: arches.join(', '), total: results.length }
  return {
    ...info,
    interrupted: false,
    startedAt: runs.map(({ startedAt }) => startedAt).sort()[0]!,
    durationMs: runs.reduce((sum, { durationMs }) => sum + durationMs, 0),
    results: inOrder(results, info),
  }
}

function intoSets(parts: Part[]): PartSet[] {
  const sets = new Map<string, PartSet>()
  for (const part of parts) {
    const key = JSON.stringify([part.run.arch, part.run.kernels.toSorted()])
    sets.set(key, [...(sets.get(key) ?? []), part])
  }
  return [...sets.values()]
}

function checkApart(sets: PartSet[]): void {
  const owners = new Map<string, string>()
  for (const [{ file, run }] of sets) {
    for (const kernel of new Set(run.kernels)) {
      const name = describe({ ...run, kernels: [kernel] })
      const other = owners.get(name)
      if (other) {
        throw new UsageError(
          `${other} and ${file} both ran ${name}, beside different kernels\nGive every shard of a set the same --kernel flags.`,
        )
      }
      owners.set(name, file)
    }
  }
}

function checkComplete(set: PartSet): void {
  const [first] = set
  const { count, suite } = shardOf(first)
  const found = new Map<number, string>()
  for (const part of set) {
    const shard = shardOf(part)
    const both = `${first.file} and ${part.file}`
    if (shard.count !== count) {
      throw new UsageError(
        `${both} split ${describe(first.run)} into ${count} and ${shard.count} shards\nGive every shard the same N in --shard I/N, and remove old reports.`,
      )
    }
    const twin = found.get(shard.index)
    if (twin) {
      const what = count === 1 ? 'the whole run' : `shard ${shard.index}/${count}`
      throw new UsageError(
        `${twin} and ${part.file} are both ${what} of ${describe(first.run)}\nName only one of them.`,
      )
    }
    if (shard.suite !== suite) {
      throw new UsageError(
        `${both} are shards of different suites\nRun every shard on the same commit, with the same paths and options.`,
      )
    }
    found.set(shard.index, part.file)
  }
  const absent = count - found.size
  if (absent === 0) return
  const missing: string[] = []
  for (let index = 1; index <= count && missing.length < NAMED; index++)
    if (!found.has(index)) missing.push(`${index}/${count}`)
  const list = missing.join(', ') + (absent > NAMED ? ` and ${absent - NAMED} more` : '')
  throw new UsageError(
    `${absent === 1 ? `shard ${list} is` : `shards ${list} are`} missing for ${describe(first.run)}\nName the report of every shard, also of those that failed.`,
  )
}

function shardOf({ run }: Part): NonNullable<Run['shard']> {
  return run.shard ?? { index: 1, count: 1, suite: '' }
}

function describe({ kernels, arch }: Run): string {
  return printable(`${kernels.length === 1 ? 'kernel' : 'kernels'} ${kernels.join(', ')} on ${arch}`)
}
