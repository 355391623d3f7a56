// Reads and writes kmodrig-known.json. docs/gate.md describes it.
import fs from 'node:fs'
import { z } from 'zod'
import { errorMessage, UsageError, writeError } from '../../host/errors.js'
import { writeAtomically } from '../../host/files.js'
import { displayPath } from '../../host/paths.js'
import { LINE_END, readTextFile } from '../../settings/text-file.js'
import type { Identity } from './identity.js'

export interface KnownFinding extends Identity {
  /** The user's own words. */
  reason: string
  /** What it was found in: the path that was checked, and the title of the result. */
  seen: { check: string; result: string; kernels: string[] }
}

export const KNOWN_FILE = 'kmodrig-known.json'
const FORMAT = 1

const statement = {
  file: z.string(),
  function: z.string().optional(),
  code: z.string().optional(),
  nth: z.int().min(1).optional(),
}
// Keys of the user's own, such as the number of a ticket, are kept.
const schema = z.looseObject({
  format: z.literal(FORMAT, 'missing, or not the number of a format'),
  findings: z.array(
    z.looseObject({
      what: z.string(),
      ...statement,
      after: z.object(statement).optional(),
      when: z.string().optional(),
      reason: z.string().default(''),
      seen: z.object({ check: z.string(), result: z.string(), kernels: z.array(z.string()) }),
    }),
  ),
})

export interface KnownFile {
  findings: KnownFinding[]
}

/** A file that does not exist has no findings. */
export function readKnown(file: string): KnownFile {
  if (!fs.lstatSync(file, { throwIfNoEntry: false })) return { findings: [] }
  const refuse = (problem: string): never => {
    throw new UsageError(
      `${displayPath(file)} ${problem}\nIt is left as it is. Mend it, or restore it from your version control.`,
    )
  }
  const { text } = readTextFile(file)
  let data: unknown
  try {
    data = JSON.parse(text)
  } catch (error) {
    const byLine = errorMessage(error).replace(
      /at position (\d+).*/,
      (_, offset) => `at line ${text.slice(0, Number(offset)).split(LINE_END).length}`,
    )
    refuse(`is damaged: ${/^(<{7}|={7}$)/m.test(text) ? 'it has the markers of a merge conflict' : byLine}`)
  }
  const format = (data as { format?: unknown } | null)?.format
  if (typeof format === 'number' && format > FORMAT)
    throw new UsageError(
      `${displayPath(file)} has format ${format}, and this kmodrig reads format ${FORMAT}. Upgrade kmodrig.`,
    )
  const { data: known, error } = schema.safeParse(data)
  const [issue] = error?.issues ?? []
  return known ?? refuse(`is damaged: ${[issue?.path.join('.'), issue?.message].filter(Boolean).join(': ')}`)
}

export function writeKnown(file: string, known: KnownFile): void {
  const order = ({ file, function: name, code, nth, what, after, when }: KnownFinding): string =>
    JSON.stringify([file, name ?? '', code ?? '', nth ?? 1, what, after ?? '', when ?? ''])
  const findings = known.findings.toSorted((a, b) => (order(a) < order(b) ? -1 : 1))
  const text = JSON.stringify({ format: FORMAT, ...known, findings }, undefined, 2)
  try {
    // A list of kernels takes one line.
    writeAtomically(
      file,
      `${text.replace(/(?<="kernels": )\[[^\]]*\]/g, (list) => list.replace(/\s*\n\s*/g, '').replaceAll('","', '", "'))}\n`,
    )
  } catch (error) {
    throw writeError(`the known findings to ${displayPath(file)}`, error)
  }
}
