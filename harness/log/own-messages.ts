import { startsWithAny } from './regex.js'
import type { Fault, Line } from './types.js'

/** One line of a printk format of a module's. */
export interface Format {
  level?: number
  /** The literal text between its conversions. An empty first or last piece lets anything stand there. */
  pieces: string[]
}

const STRING = /(?:\x01([0-7]))?([\t\n -~\xa0-\ufffc]{2,})\0/g
const CONVERSION = /%[-+ #0-9.*]*[hlLzjt]*(?:p[A-Za-z0-9]*|[A-Za-z%])/
const CATCH_ALL = 'BUG: '

// The kernel prints these with no stack, or with one only after other lines.
const KERNEL_WORDS = startsWithAny(
  /BUG: (?:Bad (?:rss-counter|page|current_user_events)|non-zero pgtables_bytes|key \S+ (?:has not|not in))/,
  /BUG: (?:KCSAN: |KMSAN: |mempool element|workqueue leaked|arch topology|Auto-delete|(?:spin|rw)lock .+ on CPU#)/,
)

/** The formats among the bytes of a module's file: the strings that start with a level or end with a newline. */
export function findFormats(file: Buffer): Format[] {
  return [...file.toString().matchAll(STRING)].flatMap(([, level, text]) => {
    if (!level && !text!.endsWith('\n')) return []
    const rows = text!.split('\n')
    return rows.flatMap((row, index) => {
      // Without a newline, pr_cont() can add to it.
      const open = index === rows.length - 1
      const pieces = (open ? `${row}%s` : row.trimEnd()).split(CONVERSION)
      return row === '' ? [] : { level: level ? Number(level) : undefined, pieces }
    })
  })
}

/**
 * Whether a report is only a message of a module's that sounds like one. That takes both: no stack or other part of a
 * report comes with it, and the module has a format that prints it.
 */
export function isOwnMessage(fault: Fault, lines: Line[], formats: () => Format[]): boolean {
  const { kind, title, start, end } = fault
  if (end - start > 1 || KERNEL_WORDS.test(title)) return false
  const catchAll = kind === 'bug' && title.startsWith(CATCH_ALL)
  return formats().some(({ level, pieces }) => {
    if (level !== undefined && level !== lines[start]!.level) return false
    // A format such as "%s" prints anything, so it cannot account for a wording that is known to be the kernel's.
    const telling = pieces[0]!.length > CATCH_ALL.length || (catchAll && level !== undefined)
    return telling && prints(pieces, title)
  })
}

/** Whether one of these formats prints the line, and has words of its own at the start. */
export function hasFormatFor({ text }: Line, formats: Format[]): boolean {
  return formats.some(({ pieces }) => pieces[0] !== '' && prints(pieces, text.trimEnd()))
}

function prints([first, ...rest]: string[], text: string): boolean {
  if (rest.length === 0) return text === first
  let position = text.startsWith(first!) ? first!.length : -1
  for (const piece of rest) {
    const found = position < 0 ? -1 : text.indexOf(piece, position)
    position = found < 0 ? -1 : found + piece.length
  }
  return position >= 0 && text.endsWith(rest.at(-1)!)
}
