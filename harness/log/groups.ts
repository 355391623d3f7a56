import { UsageError } from '../host/errors.js'

// A class comes first, because nothing in one is a group or a backreference.
const TOKEN = /\[(?:\\.|[^\]\\])*\]|\\k<([^>]+)>|\\([1-9]\d*)|\\.|\(\?<(?![=!])([^>]+)>|\((?!\?)/gs

/**
 * Rewrites regular expressions so that each means the same when they are joined into one.
 * A backreference is to a group of its own expression. Where that has none such, it is to one earlier in the line.
 */
export function isolateGroups(sources: string[]): string[] {
  // An entry for each group so far, which is its name if it has one. The result has no names, so none can clash.
  const groups: (string | undefined)[] = []
  return sources.map((source) => {
    const earlier = groups.length
    for (const [token, , , name] of source.matchAll(TOKEN)) if (token.startsWith('(')) groups.push(name)
    return source.replace(TOKEN, (token, name?: string, digits?: string) => {
      if (token.startsWith('(')) return '('
      if (name) return byName(name, groups, earlier)
      if (!digits) return token
      if (earlier + Number(digits) <= groups.length) return `\\${earlier + Number(digits)}`
      return Number(digits) <= groups.length ? token : asCharacters(digits)
    })
  })
}

function byName(name: string, groups: (string | undefined)[], earlier: number): string {
  const nearest = groups.lastIndexOf(name)
  if (nearest < 0) throw new UsageError(`bad regular expression: \\k<${name}> names no group before it`)
  // Alternatives can share a name. A reference to the one that was not taken matches the empty text.
  const from = Math.min(nearest, earlier)
  const references = groups.flatMap((each, index) => (each === name && index >= from ? `\\${index + 1}` : []))
  return `(?:${references.join('')})`
}

/** A number that is no group's is an octal escape, which a later expression's groups must not turn into a reference. */
function asCharacters(digits: string): string {
  const octal = /^(?:[1-3][0-7]{0,2}|[4-7][0-7]?)/.exec(digits)?.[0]
  const code = octal ? parseInt(octal, 8) : digits.charCodeAt(0)
  return `\\x${code.toString(16).padStart(2, '0')}${digits.slice(octal?.length ?? 1)}`
}
