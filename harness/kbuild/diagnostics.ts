import path from 'node:path'
import { tryStat } from './file-kinds.js'

/** What make printed, sorted by who printed it. */
export interface Diagnostics {
  /** The messages of each step of kbuild that ran, such as `CC [M] hello.o`; most have none. */
  steps: Record<string, string>
  /** What makefiles and scripts printed outside any step. */
  rest: string
  calledKbuild: boolean
  /** The directories whose last call of kbuild failed, which a wrapper's loop can hide. */
  failed: Set<string>
}

const STEP = /^ {2}[A-Z]{2,}(?: \[M\])? +\S+$/
const CALL = /^kmodrig: (?:kbuild (.*)|end of kbuild, status (\d+))$/
const CHATTER =
  /^make(\[\d+\])?: (\*\*\* (\[.*\] Error \d+|Waiting for|Deleting)|Entering|Leaving|Nothing to be)/
// No module gets BTF here.
const PAHOLE = /^warning: pahole version differs .*\n(?: {2}.*\n){2}/gm
const RELATIVE_FILE = /^(?:In file included from | +from )?([\w.][^\s:]*\.\w+)(?=:(?:\d| In | At ))/
const KERNEL_HEADER = /\/linux-headers-[^/]+\/|\/include\/(?:linux|asm|asm-generic|uapi|net)\//
const MAX_LINES = 200

export function parseOutput(output: string): Diagnostics {
  const result: Diagnostics = { steps: {}, rest: '', calledKbuild: false, failed: new Set() }
  let [dir, step] = ['', '']
  for (const printed of output.replace(PAHOLE, '').split('\n')) {
    const line = withWholePath(printed, dir)
    const call = CALL.exec(line)
    if (call) {
      if (call[2]) result.failed[call[2] === '0' ? 'delete' : 'add'](dir)
      ;[dir, step] = [call[1] ?? '', '']
      result.calledKbuild = true
    } else if (STEP.test(line)) {
      step = dir + line
      result.steps[step] = ''
    } else if (line && !CHATTER.test(line)) {
      if (step) result.steps[step] += `${line}\n`
      else result.rest += `${line}\n`
    }
  }
  return result
}

// From Linux 6.13 the compiler runs in the module's directory, and names its files from there.
function withWholePath(line: string, dir: string): string {
  const [start, file] = RELATIVE_FILE.exec(line) ?? []
  if (!start || !file || !dir || !tryStat(path.join(dir, file))) return line
  return start.slice(0, -file.length) + path.join(dir, file) + line.slice(start.length)
}

/** The compiler's first error. Where that lies in a macro of the kernel's, its place is that of the macro's use. */
export function firstError(text: string): { file: string; line: number; message: string } | undefined {
  const rows = Array.from(
    text.matchAll(
      /^(\S.*?):(\d+):(?:\d+:)? (?:(?:fatal )?error: (.*?)(?: \[-W\S+\])?|note: in expansion of .*)$/gm,
    ),
    ([, file, line, message]) => ({ file: file!, line: Number(line), message }),
  )
  const from = rows.slice(rows.findIndex(({ message }) => message))
  const message = from[0]?.message
  return message
    ? { ...(from.find(({ file }) => !KERNEL_HEADER.test(file)) ?? from[0]!), message }
    : undefined
}

/** The warnings of a build that worked. */
export function warningText({ steps, rest }: Diagnostics): string {
  const texts = [
    ...rest.split(/(?<=\n)/),
    ...Object.keys(steps)
      .sort()
      .map((step) => steps[step] ?? ''),
  ]
  return texts.filter((text) => /warning|note:/i.test(text)).join('')
}

/** Why a build failed. Errors come first, so that warnings can neither hide them nor push them out. */
export function errorText({ steps, rest }: Diagnostics): string {
  const hasError = (text: string): number => Number(/error|\*\*\*/i.test(text))
  const texts = [...Object.values(steps), rest].sort((a, b) => hasError(b) - hasError(a))
  const messages = texts.flatMap(splitMessages)
  const isError = (text: string): number => Number(/^\S+:\d+: (fatal )?error: /m.test(text))
  const lines = messages
    .sort((a, b) => isError(b) - isError(a))
    .join('')
    .trimEnd()
    .split('\n')
  const start = lines.findIndex((line) => /\berror\b/i.test(line))
  const from = start < MAX_LINES / 2 ? 0 : start - 2
  const left = lines.length - Math.min(MAX_LINES, lines.length - from)
  return [...lines.slice(from, from + MAX_LINES), ...(left > 0 ? [`(${left} more lines)`] : [])].join('\n')
}

/** Each of the compiler's messages has the lines above it that say where it is, and its source and notes below. */
function splitMessages(text: string): string[] {
  const messages = ['']
  let context = ''
  for (const line of text.split(/(?<=\n)/)) {
    const leads =
      /^(In file included from | +from |In function | +inlined from |\S+: (In \w+ |At top level))/.test(line)
    if (leads) context += line
    else if (/^\S+:\d+: (warning|(fatal )?error): /.test(line)) messages.push(context + line)
    else messages[messages.length - 1] += context + line
    if (!leads) context = ''
  }
  messages[messages.length - 1] += context
  return messages
}

/** What the compiler did not know: functions, types, variables and `STRUCT.MEMBER`s. */
export function undeclaredIn(text: string): string[] {
  const forms = [
    /error: implicit declaration of function '(\w+)'/g,
    /error: '(\w+)' undeclared/g,
    /error: (?:unknown type name|invalid use of undefined type) '(?:const )?(?:struct )?(\w+)'/g,
    /error: '(?:const )?struct (\w+)' has no member named '(\w+)'/g,
  ]
  const names = forms.flatMap((form) => Array.from(text.matchAll(form), (found) => found.slice(1).join('.')))
  return [...new Set(names)].sort()
}
