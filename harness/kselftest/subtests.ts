import type { Subtest } from '../scenario/result.js'

const TAP = /^( *)(ok(?= \d)|not ok)\b *(\d+\b)? *(?:- )?(.*)/
const DIRECTIVE = /^(.*?)(?: *# *(SKIP|XFAIL|TODO)\b:? *(.*))?$/i
// How the livepatch scripts, which print no TAP, report a case.
const CASE = /^TEST: (.+) \.\.\. (ok$|not ok$|ERROR: |SKIP: )/

/** The results in a selftest's output. In KTAP, indented results belong to the next one further out. */
export function subtestsOf(output: string): Subtest[] {
  const pending: { depth: number; subtest: Subtest }[] = []
  for (const line of output.split(/\r?\n/)) {
    const [, title, said] = CASE.exec(line) ?? []
    if (title) pending.push({ depth: 0, subtest: { title, outcome: caseOutcome(said!) } })

    const [, indent, verdict, number = '', rest = ''] = TAP.exec(line) ?? []
    if (indent === undefined) continue
    const [, name, directive, reason] = DIRECTIVE.exec(rest)!
    const outcome = directive ? 'skip' : verdict === 'ok' ? 'pass' : 'fail'
    const subtest: Subtest = { title: name || `test ${number}`.trim(), outcome }
    if (directive) subtest.message = /skip/i.test(directive) ? reason : `expected to fail ${reason}`.trim()
    const inner = pending.splice(pending.findLastIndex(({ depth }) => depth <= indent.length) + 1)
    if (inner.length > 0) subtest.subtests = inner.map((each) => each.subtest)
    if (subtest.subtests?.some((each) => each.outcome === 'fail')) subtest.outcome = 'fail'
    pending.push({ depth: indent.length, subtest })
  }
  return pending.map(({ subtest }) => subtest)
}

function caseOutcome(said: string): Subtest['outcome'] {
  if (said === 'ok') return 'pass'
  return said.startsWith('SKIP') ? 'skip' : 'fail'
}
