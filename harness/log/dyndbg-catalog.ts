/** One call that dynamic debug can switch. */
export interface DebugSite {
  file: string
  line: number
  module: string
  function: string
  /** Such as `pmf`; empty where none is set. The site prints if `p` is among them. */
  flags: string
  /** As the call has it, without `pr_fmt`. For a hex dump it is the dump's prefix. */
  format: string
  /** The name of its class, or the number where the module has no name for it. */
  class?: string | number
}

const SITE = /^(.*?):(\d+) \[([^\]]+)\](\S+) =(\w+) "(.*)"(?: class:(.+)| class unknown, _id:(\d+))?$/s
// Kernels before 6.1 write the octal forms. None escapes a backslash, so no other sequence is an escape.
const ESCAPES: Record<string, string> = {
  '\\t': '\t',
  '\\n': '\n',
  '\\r': '\r',
  '\\011': '\t',
  '\\012': '\n',
  '\\015': '\r',
  '\\042': '"',
}

/** Reads lines of dynamic debug's control file. */
export function parseDebugCatalog(text: string): DebugSite[] {
  return text.split('\n').flatMap((row) => {
    const [, file, line, module, name, flags, format, className, classId] = SITE.exec(row) ?? []
    if (format === undefined) return []
    return {
      file: file!,
      line: Number(line),
      module: module!,
      function: name!,
      flags: flags!.replace('_', ''),
      format: format.replace(/\\(?:[tnr]|0\d\d)/g, (escape) => ESCAPES[escape] ?? escape),
      ...((className ?? classId) && { class: className ?? Number(classId) }),
    }
  })
}
