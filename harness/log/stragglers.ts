import type { Expected } from './expected.js'
import { match, matchesLine } from './match.js'
import type { Line } from './types.js'

// The kernel looks at a link's state at most once a second, so this comes under any later command, or never.
const STRAGGLER = /^IPv6: ADDRCONF\(NETDEV_(?:CHANGE|UP)\): \S+: link (?:becomes ready|is not ready)$/

/** Drops the lines that the kernel prints at a time of its own, unless `expected` lists them. */
export function withoutUnlisted(expected: Expected[], lines: Line[]): Line[] {
  if (!lines.some(isStraggler) || match(expected, lines) === 'match') return lines
  const without = lines.filter((line) => !isStraggler(line))
  // A loose pattern that is meant for another line must not keep one in.
  if (match(expected, without) === 'match') return without
  return lines.filter(
    (line) => !isStraggler(line) || expected.some((each) => !each.any && matchesLine(each, line)),
  )
}

function isStraggler({ text, level, facility }: Line): boolean {
  return level !== undefined && !facility && STRAGGLER.test(text)
}
