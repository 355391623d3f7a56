import fs from 'node:fs'
import path from 'node:path'
import type { Arch } from '../../host/arch.js'
import { cacheRoot } from '../../host/cache.js'
import { digest, writeAtomically } from '../../host/files.js'
import { withProgress } from '../../host/progress.js'
import { type PackageIndex, readIndex } from './index.js'
import { FetchError, listsStamp, systemListsDir } from './lists.js'
import { archiveSettings } from './suites.js'

export type IndexReader = (arch: Arch, suite?: string) => Promise<PackageIndex>

export interface AptJob<Choice, Result> {
  /** What is asked for, in words. The choice is remembered under it. */
  what: string
  /** Choose from newly fetched lists, whatever is remembered. */
  refresh?: boolean
  /** Choose anew after so long, even where the host's lists are the same. */
  lifetimeMs?: number
  /** Picks packages; gives anything that JSON can hold. */
  choose: (index: IndexReader) => Promise<Choice>
  /** Gives the result from the cache, or downloads the chosen packages. */
  fetch: (choice: Choice) => Promise<Result>
}

interface Memo<Choice> {
  choice: Choice
  listsDir: string
  stamp: string
  /** Absent in what earlier releases wrote. */
  time?: number
}

/** Runs a job, choosing its packages anew only when apt's lists have changed or the choice has left the mirror. */
export async function fromApt<Choice, Result>(job: AptJob<Choice, Result>): Promise<Result> {
  const key = [job.what, process.env.APT_CONFIG, ...(job.lifetimeMs ? [archiveSettings()] : [])]
  const file = path.join(cacheRoot(), 'choices', `${digest(key)}.json`)
  const memo = job.refresh ? undefined : readMemo<Choice>(file)
  const expired = Date.now() - (memo?.time ?? 0) > (job.lifetimeMs ?? Infinity)
  const current = memo && !expired && memo.stamp === listsStamp(memo.listsDir)

  const choose = (fresh: boolean): Promise<Choice> =>
    withProgress(`looking up ${job.what}`, () => job.choose((arch, suite) => readIndex(arch, fresh, suite)))
  const afresh = (): Promise<Choice> => choose(true)
  const attempts: (() => Promise<Choice> | Choice)[] = [afresh]
  if (!job.refresh) attempts.unshift(current ? () => memo.choice : () => choose(false))
  // Without a network, what is cached is better than nothing.
  if (memo && !current) attempts.push(() => memo.choice)

  let failure: FetchError | undefined
  for (const attempt of attempts) {
    try {
      const choice = await attempt()
      const result = await job.fetch(choice)
      if (!current || choice !== memo.choice)
        remember(file, choice, memo?.listsDir ?? (await systemListsDir()))
      return result
    } catch (error) {
      if (!(error instanceof FetchError)) throw error
      // An older choice may have failed only because it has left the mirror.
      if (attempt === afresh) failure = error
    }
  }
  throw failure
}

function readMemo<Choice>(file: string): Memo<Choice> | undefined {
  try {
    return JSON.parse(fs.readFileSync(file, 'utf8')) as Memo<Choice>
  } catch {
    return undefined
  }
}

function remember(file: string, choice: unknown, listsDir: string): void {
  fs.mkdirSync(path.dirname(file), { recursive: true, mode: 0o700 })
  writeAtomically(file, JSON.stringify({ choice, listsDir, stamp: listsStamp(listsDir), time: Date.now() }))
}
