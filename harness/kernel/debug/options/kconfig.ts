// Just enough of Kconfig to tell what else must be on for an option to be. kconfig itself has the last word.
import fs from 'node:fs'
import path from 'node:path'

interface Entry {
  /** For each of its definitions, the conditions that must all hold. */
  depends: string[][]
  /** It has a prompt, is on wherever it can be, or code outside arch/ selects it. Any other is a fact about the machine. */
  free: boolean
  selects: string[]
}

export type Kconfig = Map<string, Entry>

/** The options that an expression needs beyond those that are on; nothing where none would make it hold. */
type Needs = string[] | undefined

const NEVER = ['COMPILE_TEST', 'BROKEN', 'n']

/** Reads a source tree's Kconfig files, for one value of kbuild's ARCH. */
export function readKconfig(source: string, arch: string): Kconfig {
  const entries: Kconfig = new Map()
  const entryOf = (name: string): Entry =>
    entries.get(name) ?? entries.set(name, { depends: [], free: false, selects: [] }).get(name)!
  const blocks: string[][] = []
  const read = (file: string): void => {
    let [entry, conditions]: [Entry | undefined, string[]] = [undefined, []]
    for (const [keyword, rest] of statements(path.join(source, file))) {
      if (keyword === 'config' || keyword === 'menuconfig') {
        entry = entryOf(rest)
        entry.depends.push((conditions = blocks.flat()))
      } else if (['if', 'menu', 'choice'].includes(keyword)) {
        entry = undefined
        blocks.push((conditions = keyword === 'if' ? [rest] : []))
      } else if (['endif', 'endmenu', 'endchoice'].includes(keyword)) blocks.pop()
      else if (keyword === 'comment') [entry, conditions] = [undefined, []]
      else if (keyword === 'source') read(rest.replaceAll('"', '').replace('$(SRCARCH)', arch))
      else if (keyword === 'depends' && !/ if /.test(rest)) conditions.push(rest.replace(/^on\s+/, ''))
      else if (entry && ['bool', 'tristate', 'prompt'].includes(keyword) && rest) entry.free = true
      else if (entry && /^def(ault|_bool|_tristate)$/.test(keyword) && rest === 'y') entry.free = true
      else if (entry && keyword === 'select') {
        const [name = '', condition] = rest.split(/\s+/)
        entryOf(name).free ||= !/^arch\/|\/platform\//.test(file) && !/^(ARCH|HAVE)_/.test(name)
        if (!condition) entry.selects.push(name)
      }
    }
  }
  read('Kconfig')
  return entries
}

/** These options and what they depend on, less those that are on. Nothing where one of them cannot be had. */
export function withPrerequisites(kconfig: Kconfig, names: string[], isOn: (name: string) => boolean): Needs {
  const known = new Map<string, Needs>()
  const option = (name: string, asked = false): Needs => {
    if (name === 'y' || name === 'm' || isOn(name)) return []
    const entry = kconfig.get(name)
    if (!entry || NEVER.includes(name) || !(entry.free || asked)) return undefined
    if (!known.has(name)) {
      // A circle needs nothing more.
      known.set(name, [])
      const own = fewest(
        entry.depends.map((conditions) => all(conditions.map((text) => solve(text, option, isOn)))),
      )
      // What it selects comes by itself, but without what that depends on.
      const selected = entry.selects.flatMap(
        (other) => option(other, true)?.filter((each) => each !== other) ?? [],
      )
      known.set(name, all([own, selected, [name]]))
    }
    return known.get(name)
  }
  return all(names.map((name) => option(name, true)))
}

function solve(expression: string, option: (name: string) => Needs, isOn: (name: string) => boolean): Needs {
  const tokens = expression.match(/\$\((?:[^()]|\([^()]*\))*\)|"[^"]*"|&&|\|\||[!<>]?=|[!()<>]|[\w-]+/g) ?? []
  const take = (token: string): boolean => tokens[0] === token && Boolean(tokens.shift())
  const joined = (operator: string, part: () => Needs): Needs[] => {
    const parts = [part()]
    while (take(operator)) parts.push(part())
    return parts
  }
  const either = (): Needs => fewest(joined('||', () => all(joined('&&', term))))
  const term = (): Needs => {
    if (take('!')) return term()?.length === 0 ? undefined : []
    if (take('(')) return [either(), take(')')][0] as Needs
    const name = tokens.shift() ?? 'n'
    // A test of the compiler, or a comparison of numbers, is taken to hold.
    if (!/^[!<>]?=|^[<>]/.test(tokens[0] ?? '')) return name.startsWith('$') ? [] : option(name)
    const comparison = tokens.splice(0, 2).join('')
    if (comparison === '=n') return isOn(name) ? undefined : []
    return ['=y', '!=n'].includes(comparison) ? option(name) : []
  }
  return either()
}

function all(parts: Needs[]): Needs {
  return parts.includes(undefined) ? undefined : [...new Set(parts.flat() as string[])]
}

function fewest(parts: Needs[]): Needs {
  return parts.filter((part) => part !== undefined).sort((a, b) => a.length - b.length)[0]
}

// A help text runs for as long as it is indented as deeply as its first line.
function statements(file: string): [keyword: string, rest: string][] {
  const found: [string, string][] = []
  let help: number | 'next' | undefined
  const text = fs.existsSync(file) ? fs.readFileSync(file, 'utf8').replaceAll('\\\n', ' ') : ''
  for (const line of text.split('\n')) {
    const [, blanks = '', keyword, rest = ''] = /^(\s*)(\S+)\s*(.*)/.exec(line) ?? []
    if (!keyword) continue
    const depth = [...blanks].reduce((sum, blank) => (blank === '\t' ? (sum | 7) + 1 : sum + 1), 0)
    if (help === 'next') help = depth
    if (help && depth >= help) continue
    help = keyword === 'help' ? 'next' : undefined
    found.push([keyword, rest.replace(/\s*#[^"]*$/, '').trim()])
  }
  return found
}
