// A corpus is a directory with a file for each program. A file is named after its content, so copies merge.
import fs from 'node:fs'
import path from 'node:path'
import { errorCode, errorMessage, UsageError, writeError } from '../../host/errors.js'
import { digest, writeAtomically } from '../../host/files.js'
import { displayPath } from '../../host/paths.js'
import { fieldsOf, hasItsPointers, isWhole, namesUsed, type Call } from '../../program/call.js'
import { formOf } from '../../program/forms.js'
import { targetOf } from '../../program/sequence.js'
import { parseCall, printCall } from '../../program/text.js'
import { readTextFile } from '../../settings/text-file.js'
import type { Program } from './program.js'

const SUFFIX = '.steps'
const FORMAT = 1
const MOST_STEPS = 40
const MOST_FIELDS = 32
const MOST_BYTES = 32_000
const STEERING = ['repeat', 'together', 'next', 'rmmod', 'unbind', 'unplug', 'sleep', 'call', 'keep']
const WORDS = /^(r|w|rw|neither|nonblock|append|trunc|excl|create|direct|sync|disarm|set|cur|end|data|hole)$/

export class Corpus {
  readonly programs: Program[] = []
  /** For each file that cannot be used, its place and what is wrong with it. */
  readonly complaints: string[] = []
  saved = 0

  /** With `writing`, the directory is made where it is not there. */
  constructor(
    readonly dir: string,
    writing: boolean,
  ) {
    let names: string[]
    try {
      if (writing) fs.mkdirSync(dir, { recursive: true })
      if (writing) fs.accessSync(dir, fs.constants.W_OK)
      names = fs.readdirSync(dir, { recursive: true, encoding: 'utf8' }).sort()
    } catch (error) {
      const problems: Record<string, string> = {
        ENOENT: 'does not exist',
        ENOTDIR: 'is not a directory',
        EEXIST: 'is not a directory',
      }
      throw new UsageError(
        `the corpus ${displayPath(dir)} ${problems[errorCode(error) ?? ''] ?? `cannot be used (${errorCode(error)})`}`,
      )
    }
    for (const file of names.filter((name) => name.endsWith(SUFFIX)).map((name) => path.join(dir, name))) {
      try {
        this.programs.push(readProgram(readTextFile(file).text, displayPath(file)))
      } catch (error) {
        if (!(error instanceof UsageError)) throw error
        this.complaints.push(error.message)
      }
    }
  }

  save({ steps }: Program): void {
    const lines = steps.map((text) => printCall(parseCall(text)))
    const file = path.join(this.dir, `${digest(lines)}${SUFFIX}`)
    if (fs.existsSync(file)) return
    try {
      writeAtomically(file, `# kmodrig corpus, format ${FORMAT}\n${lines.join('\n')}\n`)
      this.saved++
    } catch (error) {
      throw writeError(`the corpus to ${displayPath(this.dir)}`, error)
    }
  }
}

/** A step of `syscall` on each line. `where` starts each message. */
export function readProgram(text: string, where: string): Program {
  const format = Number(/^# kmodrig corpus, format (\d+)/m.exec(text)?.[1] ?? FORMAT)
  if (format > FORMAT) throw new UsageError(`${where}: it has format ${format}, which needs a newer kmodrig`)
  const calls: Call[] = []
  for (const [index, line] of text.split(/\r?\n/).entries()) {
    if (/^\s*(#|$)/.test(line)) continue
    try {
      calls.push(parseCall(line))
      const problem = problemOf(calls, line)
      if (problem) throw new UsageError(problem)
    } catch (error) {
      throw new UsageError(`${where}:${index + 1}: ${errorMessage(error).slice(0, 200)}`)
    }
  }
  if (calls.length === 0) throw new UsageError(`${where}: it has no step`)
  // These two stand for a tab and a line's end in what a panic prints.
  const escaped = (call: Call): string => printCall(call).replaceAll('|', '\\x7c').replaceAll('~', '\\x7e')
  return { steps: calls.map(escaped), focus: calls.length - 1 }
}

/** What the guest would refuse in the last of these calls. */
function problemOf(calls: Call[], line: string): string | undefined {
  const call = calls.at(-1)!
  const fields = fieldsOf(call)
  const words = [...(call.verb === 'open' ? call.flags : []), ...(call.verb === 'seek' ? [call.whence] : [])]
  const count = (text: string): number =>
    text
      .replace(/"(?:[^"\\]|\\.)*"/g, 'x')
      .trim()
      .split(/\s+/).length
  if (!targetOf(calls.find(({ verb }) => verb !== 'failing') ?? { verb: 'interface', name: 'lo' }))
    return 'a program starts with `open`, or with another step that opens something'
  if (STEERING.includes(call.verb)) return `the search has no use for \`${call.verb}\``
  if (calls.length > MOST_STEPS || line.length > MOST_BYTES) return 'the program is too long'
  if (count(line) > count(printCall(call)) || !words.every((word) => WORDS.test(word)))
    return `"${line.trim()}" has a word that makes no sense there`
  if (![call.as ?? 'a', ...namesUsed(call)].every((name) => /^[a-z]$/.test(name)))
    return 'a name must be one small letter'
  if (!isWhole(calls) || /\$\w@(2(5[6-9]|[6-9]\d)|[3-9]\d\d|\d{4}|\d+\.(6[4-9]|[7-9]\d|\d{3}))/.test(line))
    return 'it uses a result that no earlier step gives'
  if (call.times !== undefined && !(call.times >= 1 && call.times <= 100_000))
    return '`times` needs a count from 1 to 100000'
  if (/\b(0x[\da-f]{17}|\d{20})/i.test(printCall(call).replace(/".*"/, '')))
    return 'a number has more than 64 bits'
  const attributes = formOf(call.verb)?.letters.includes('a')
  const misplaced = fields.some(
    ({ within = [], offset, value, width = 4 }) =>
      within.length > 3 ||
      Number(offset) < 0 ||
      Number(offset) > 16384 ||
      (attributes
        ? offset === 'all' || width > 4096
        : value === 'nested' || width > 8 || (!width && offset === 'all')),
  )
  const stray = call.verb === 'read' || (call.verb === 'write' && typeof call.content !== 'bigint')
  if (fields.length > MOST_FIELDS || misplaced || !hasItsPointers(fields) || (stray && fields.length > 0))
    return 'a field lies where it cannot'
  if (
    (call.verb === 'read' && typeof call.content !== 'bigint' && !/^read (\$|size)/.test(line.trim())) ||
    (call.verb === 'failing' && (call.as || call.times))
  )
    return `"${line.trim()}" is not a step`
  return undefined
}
