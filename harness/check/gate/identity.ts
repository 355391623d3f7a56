// What a finding is known by: nothing that a moved line, an address or another kernel changes.
import path from 'node:path'
import type { Failure, Frame } from '../../guest/link/failure.js'
import { digest } from '../../host/files.js'
import { readText } from '../../kbuild/file-kinds.js'

/** A statement of the module's. */
export interface Statement {
  file: string
  function?: string
  code?: string
  /** Which of the function's equal lines it is, where that is not the first. */
  nth?: number
}

export interface Identity extends Statement {
  what: string
  /** The call whose failure leads to it. */
  after?: Statement
  /** What has to fail for the memory to be lost. */
  when?: string
}

const FAILED_CALL = 'The call that was made to fail'
// A stock kernel, a debug kernel and each architecture have their own words for one bug.
const CLASSES: [RegExp, string][] = [
  [/divide error|division/, 'division by zero'],
  [/deadlock|^lockdep: /, 'deadlock'],
  [/timer .*is pending/, 'pending timer'],
  [/^(warning|atomic-sleep): /, 'warning'],
  [/^leak: \d+ bytes? from /, 'leak'],
  [/writes past the end of the user's buffer/, "write past the user's buffer"],
  [/more than was asked for/, 'count that is too large'],
  [/uninitialised or freed, from byte/, 'disclosure of kernel memory'],
  [/does not return|left locked|did not finish within|^(hung-task|lockup|rcu-stall): /, 'stuck task'],
]

/** Paths are relative to `root`. One with no line of its own is placed in `checked`, the path that the user named. */
export function identify(failure: Failure, checked: string, root: string): Identity {
  const { frames = [], when } = failure
  const statement = ({ file = checked, function: name, line, text }: Partial<Frame>): Statement => {
    const nth = line && text ? turnOf(file, line) : 1
    const code = text?.trim().replace(/\s+/g, ' ')
    return { file: path.relative(root, file) || '.', function: name, code, ...(nth > 1 && { nth }) }
  }
  const what = whatOf(failure)
  const own: Partial<Frame> | undefined =
    frames.find(({ file, stack }) => file && stack !== FAILED_CALL) ??
    (frames.length === 0 ? { file: failure.file } : undefined)
  // An endless loop is caught at another of its lines each time, and a list of suspects changes with the source.
  const vague = failure.kind === 'timeout' || /^(Not undone|One of these)/.test(own?.stack ?? '')
  const place = vague
    ? { file: own?.file, function: failure.kind === 'timeout' ? own?.function : undefined }
    : own
  const failed = frames.find(({ stack }) => stack === FAILED_CALL)
  return {
    what,
    ...statement(place ?? {}),
    ...(failed && { after: statement(failed) }),
    ...(when && { when }),
  }
}

export function fingerprintOf({ what, after, when, ...place }: Identity): string {
  const parts = (each?: Statement): unknown => each && [each.file, each.function, each.code, each.nth ?? 1]
  return digest([what, parts(place), parts(after), ...(when ? [when] : [])])
}

function whatOf({ kind, fault, message }: Failure): string {
  const text = message.replace(/, (after a failure at|aiming at) .*/s, '')
  const known = CLASSES.find(([pattern]) => pattern.test(text))?.[1]
  if (known ?? (kind === 'fault' && fault)) return known ?? 'crash'
  return text.replace(/\b(0x)?[0-9a-f]{8,}\b|\b\d+\b/g, 'N')
}

/** A function's body begins with a brace in the first column. */
function turnOf(file: string, line: number): number {
  const lines = readText(file).split(/\r?\n/).slice(0, line)
  const body = lines.slice(
    Math.max(
      0,
      lines.findLastIndex((text, index) => index < line - 1 && /^[{}]/.test(text)),
    ),
  )
  const bare = (text = ''): string => text.replace(/\s+/g, '')
  return body.filter((text) => bare(text) === bare(lines[line - 1])).length
}
