// Steps that name a subsystem's constants and members, and the numbers that the guest kernel's headers give those.
//
//   VIDIOC_S_FMT                  a constant
//   {1 << SOME_BIT}               any constant expression
//   v4l2_format.fmt.pix.width=64  a member of `struct v4l2_format`
//   res.list>entry.id=1           a member of the structure that a pointer leads to
//   $a@v4l2_buffer.m.offset       a member of what an earlier step has left
import { askHeaders } from '../../inspect/facts.js'
import { isWhole } from '../../program/call.js'
import { parseCall } from '../../program/text.js'
import type { Additions } from './surface.js'

const MEMBER = /(?<=[ >@])([a-z]\w*)\.([a-z][\w.[\]]*)(?:(=)(\S+))?/g
const CONSTANT = /\{([^}]+)\}|\b[A-Z][A-Z\d_]{3,}\b/g

/** A step with a name that the headers lack is left out. `names` has those of the ioctl commands, by number. */
export async function fillIn(
  { kernel }: Pick<Additions, 'kernel'>,
  headers: string[],
  templates: string[][],
): Promise<{ programs: string[][]; names: Map<bigint, string> }> {
  const asked = new Set<string>()
  for (const step of templates.flat()) fill(step, (expression) => (asked.add(expression), 0n))
  const facts = await askHeaders(kernel, headers, [...asked].sort())
  const programs = templates
    .map((steps) => steps.flatMap((step) => fill(step, (expression) => facts.get(expression)) ?? []))
    .filter((steps) => steps.length > 0 && isWhole(steps.map(parseCall)))
  const commands = templates.flat().flatMap((step) => /^ioctl ([A-Z]\w+)/.exec(step)?.[1] ?? [])
  const known = commands.filter((name) => facts.has(name))
  return { programs, names: new Map(known.map((name) => [facts.get(name)!, name])) }
}

function fill(step: string, valueOf: (expression: string) => bigint | undefined): string | undefined {
  let whole = true
  const number = (expression: string): bigint => {
    const value = valueOf(expression)
    whole &&= value !== undefined
    return value ?? 0n
  }
  if (!/^(ioctl|mmap|use|write [^"])/.test(step)) return step
  const member = (_: string, type: string, name: string, equals?: string, value = ''): string => {
    const offset = number(`offsetof(struct ${type}, ${name})`)
    const width = number(`sizeof_field(struct ${type}, ${name})`)
    if (!equals) return `${offset}${width === 8n ? ':8' : ''}`
    return `${offset}=${value.replace(MEMBER, member)}${width < 4n ? `:${width}` : ''}`
  }
  const text = step
    .replace(CONSTANT, (name, expression?: string) => `${number(expression ?? name)}`)
    .replace(MEMBER, member)
    .replace(/(:8)?>/g, '.')
  return whole ? text : undefined
}
