import { UsageError } from '../host/errors.js'
import { digest } from '../host/files.js'
import { displayPath, TRANSCRIPT_SUFFIX } from '../host/paths.js'
import { picks } from '../log/slow-patterns.js'
import type { RunInfo } from '../report/reporter.js'
import type { RunOptions } from '../scenario/run-options.js'
import { preflight } from '../transcript/preflight.js'
import { readTranscript, type Transcript, type TranscriptScenario } from '../transcript/transcript.js'
import { listTestFile } from './test-file.js'

export interface Selection {
  grep?: string
  /** `index` counts from 1. */
  shard?: { index: number; count: number }
}

/** A `.test.ts` file, with the titles to run where not all of them. */
export interface PlannedFile {
  file: string
  titles?: string[]
}

export interface Plan {
  transcripts: { transcript: Transcript; scenarios: TranscriptScenario[] }[]
  testFiles: PlannedFile[]
  shard?: RunInfo['shard']
}

/** Reads every transcript, so that a bad one is refused before anything runs, and picks the scenarios. */
export async function makePlan(
  files: string[],
  { grep, shard }: Selection,
  options: RunOptions,
): Promise<Plan> {
  const transcripts = files.filter(isTranscript).map((file) => {
    const transcript = readTranscript(file)
    return { transcript, scenarios: transcript.scenarios.filter(({ title }) => picks(grep, title)) }
  })
  for (const { transcript, scenarios } of transcripts)
    await preflight(transcript, scenarios, options.defaults, options.request.arch)
  const testFiles: PlannedFile[] = files.filter((file) => !isTranscript(file)).map((file) => ({ file }))
  if (!shard) return withoutEmpty({ transcripts, testFiles })

  for (const planned of testFiles) planned.titles = await listTestFile(planned.file, { ...options, grep })
  // Dealt out like cards, in the order of the source. Every shard makes the same list.
  const suite: string[][] = []
  const isOurs = (file: string, title = ''): boolean =>
    (suite.push([displayPath(file), title]) - 1) % shard.count === shard.index - 1
  const plan = withoutEmpty({
    transcripts: transcripts.map(({ transcript, scenarios }) => ({
      transcript,
      scenarios: scenarios.filter(({ title }) => isOurs(transcript.file, title)),
    })),
    testFiles: testFiles.map(({ file, titles }) => ({
      file,
      titles: titles?.filter((title) => isOurs(file, title)) ?? (isOurs(file) ? undefined : []),
    })),
  })
  if (suite.length === 0) throw nothingMatches(grep)
  return { ...plan, shard: { ...shard, suite: digest(suite) } }
}

export function nothingMatches(grep: string | undefined): UsageError {
  return new UsageError(`no scenario's title matches --grep ${grep}`)
}

export function isTranscript(file: string): boolean {
  return TRANSCRIPT_SUFFIX.test(file)
}

function withoutEmpty({ transcripts, testFiles }: Plan): Plan {
  return {
    transcripts: transcripts.filter(({ scenarios }) => scenarios.length > 0),
    testFiles: testFiles.filter(({ titles }) => titles?.length !== 0),
  }
}
