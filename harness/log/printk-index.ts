/** One format that a module or the kernel can print. */
export interface PrintkFormat {
  /** Absent where the call names none, and so takes the default level or that of the line it continues. */
  level?: number
  /** True for `pr_cont` and `KERN_CONT`. */
  continues: boolean
  file: string
  line: number
  function: string
  /** With the `pr_fmt` prefix; that of a `dev_*` call starts with `%s %s: `. */
  format: string
}

const ENTRY = /^<(?:(\d)|-1)?,?(c)?> (.*?):(\d+) (\S+) "(.*)"$/s
const ESCAPES: Record<string, string> = { a: '\x07', e: '\x1b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v' }

/** Reads a file of printk/index in debugfs. */
export function parsePrintkIndex(text: string): PrintkFormat[] {
  return text.split('\n').flatMap((row) => {
    const [, level, continues, file, line, name, format] = ENTRY.exec(row) ?? []
    if (format === undefined) return []
    return {
      ...(level && { level: Number(level) }),
      continues: continues !== undefined,
      file: file!,
      line: Number(line),
      function: name!,
      format: unescape(format),
    }
  })
}

// Each byte outside ASCII has an octal escape of its own.
function unescape(format: string): string {
  const bytes = format.replace(/\\([0-7]{3}|.)/g, (_, code: string) =>
    code.length === 3 ? String.fromCharCode(parseInt(code, 8)) : (ESCAPES[code] ?? code),
  )
  return Buffer.from(bytes, 'latin1').toString()
}
