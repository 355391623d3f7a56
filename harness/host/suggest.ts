import { closest, distance } from 'fastest-levenshtein'

/** The end of a message about an unknown name: the nearest known one, or else all of them. */
export function suggest(name: string, known: readonly string[]): string {
  const nearest = closest(name.toLowerCase(), known)
  const near = distance(name.toLowerCase(), nearest) <= Math.max(2, name.length / 3)
  return near ? `did you mean ${nearest}?` : `available: ${known.join(', ')}`
}
