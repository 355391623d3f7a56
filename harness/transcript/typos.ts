// The parser takes each of these for a log line, and a kernel can print them. Only one that does not come is a typo.
const TYPOS: [RegExp, string][] = [
  [/^\s*(?:%|\$ )/, 'a command, which starts with "% " in the first column'],
  [/^\s*(?:#|\/\/|\/\*)/, 'a comment, which starts with "#" in the first column'],
  [/^\s*=+\s*[^=\s]/, 'a title, which starts with "=== " in the first column'],
  [/^\s+@[a-z]/, 'a setting, which starts with "@" in the first column'],
]

/** What an expected log line that did not come may have been meant as. */
export function typoHint(source: string): string | undefined {
  const meant = TYPOS.find(([shape]) => shape.test(source))?.[1]
  return meant && `this is read as a line of the kernel log, but looks like ${meant}`
}
