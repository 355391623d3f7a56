/** One regular expression that matches where any of these does, at the start of a line. */
export function startsWithAny(...patterns: RegExp[]): RegExp {
  return new RegExp(`^(?:${patterns.map((pattern) => pattern.source).join('|')})`)
}
