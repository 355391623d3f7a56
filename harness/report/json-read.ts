import fs from 'node:fs'
import path from 'node:path'
import { z } from 'zod'
import type { Failure } from '../guest/link/failure.js'
import { errorCode, errorMessage, UsageError } from '../host/errors.js'
import type { FaultKind } from '../log/types.js'
import type { Subtest } from '../scenario/result.js'
import { JSON_FORMAT, mapPaths } from './json.js'
import { overallStatus, type Run } from './run.js'
import { printable } from './text.js'

/** The run that a `--json` file records, its paths taken from the working directory. */
export function readJsonReport(file: string): Run {
  const data = parse(file)
  const format = (data as { format?: unknown } | null)?.format
  if (typeof format === 'number' && format > JSON_FORMAT) {
    throw new UsageError(
      `${file} has format ${format}, and this kmodrig reads format ${JSON_FORMAT}\nMerge with the kmodrig that wrote it.`,
    )
  }
  const { data: report, error } = reportSchema.safeParse(data)
  if (!report)
    throw damaged(
      file,
      [error.issues[0]?.path.join('.'), error.issues[0]?.message].filter(Boolean).join(': '),
    )
  const { results, interrupted, total = 0, status } = report
  if (!interrupted && results.length < total)
    throw damaged(file, `it holds ${results.length} of its ${total} results`)
  if (!interrupted && status !== overallStatus(results.map((result) => result.status)))
    throw damaged(file, 'its status is not that of its results')
  return { ...report, results: results.map((result) => mapPaths(result, (name) => path.resolve(name))) }
}

function parse(file: string): unknown {
  let text: string
  try {
    text = fs.readFileSync(file, 'utf8')
  } catch (error) {
    const reason = errorCode(error) === 'ENOENT' ? 'there is no such file' : errorMessage(error)
    throw new UsageError(`cannot read ${file}: ${reason}\nName the files that \`kmodrig test --json\` wrote.`)
  }
  try {
    return JSON.parse(text)
  } catch (error) {
    throw damaged(file, errorMessage(error))
  }
}

function damaged(file: string, reason: string): UsageError {
  return new UsageError(
    `${file} is damaged or is not a kmodrig report: ${printable(reason)}\nWrite it again with \`kmodrig test --json\`.`,
  )
}

const text = z.string().optional()
const number = z.number().optional()
const outcome = z.enum(['pass', 'fail', 'skip'])
const status = z.literal([0, 1, 2, 3])

// Any name will do: kinds may be added with no new format.
const kind = <T extends string>(): z.ZodType<T> =>
  z.custom<T>((value) => typeof value === 'string' && /^[\w-]+$/.test(value), 'expected the name of a kind')

const frame = z.object({
  module: z.string(),
  function: z.string(),
  file: text,
  line: number,
  text,
  stack: text,
})

const failure = z.object({
  kind: kind<Failure['kind']>(),
  message: z.string(),
  file: text,
  line: number,
  diff: text,
  detail: text,
  fault: kind<FaultKind>().optional(),
  frames: z.array(frame).optional(),
  repro: text,
  steps: z.array(z.string()).optional(),
  when: text,
  fingerprint: text,
})

const subtest: z.ZodType<Subtest> = z.object({
  title: z.string(),
  outcome,
  message: text,
  file: text,
  line: number,
  subtests: z.lazy(() => z.array(subtest)).optional(),
})

const line = z.object({
  text: z.string(),
  level: number,
  facility: number,
  time: number,
  action: z.boolean().optional(),
})

const result = z
  .object({
    title: z.string(),
    file: z.string(),
    line: z.number(),
    kernel: z.string(),
    release: text,
    arch: z.string(),
    round: number,
    outcome,
    status,
    skipReason: text,
    durationMs: z.number(),
    failures: z.array(failure),
    known: z.array(failure.extend({ reason: z.string() })).optional(),
    blocks: z
      .array(z.object({ file: z.string(), ran: z.array(z.number()), missed: z.array(z.number()) }))
      .optional(),
    subtests: z.array(subtest).optional(),
    log: z.array(line),
    resultsDir: text,
    rerun: text,
    updated: z.boolean().optional(),
    removedLines: z.array(z.object({ line: z.number(), text: z.string(), replacement: text })).optional(),
    recordedFailures: z
      .array(z.object({ line: z.number(), command: z.string(), status: z.number(), output: text }))
      .optional(),
  })
  .refine((value) => (value.outcome === 'fail') === value.status > 0, 'its outcome and status disagree')

const reportSchema = z.object({
  format: z.literal(JSON_FORMAT, 'missing, or not the number of a format'),
  status: status.nullable(),
  interrupted: z.boolean(),
  kernels: z.array(z.string()),
  arch: z.string(),
  shard: z
    .object({ index: z.int().min(1), count: z.int().min(1), suite: z.string() })
    .refine(({ index, count }) => index <= count, 'its index is above its count')
    .optional(),
  total: number,
  startedAt: z.iso.datetime(),
  durationMs: z.number(),
  results: z.array(result),
})
