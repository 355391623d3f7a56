import fc from 'fast-check'

/** Checks a property with a fixed seed. FC_SEED and FC_RUNS explore further. */
export function holds(t, name, property, numRuns = 500) {
  const options = { seed: Number(process.env.FC_SEED ?? 1), numRuns: Number(process.env.FC_RUNS ?? numRuns) }
  const details = fc.check(property, options)
  if (details.failed)
    t.fail(name, { report: fc.defaultReportMessage(details), cause: `${details.errorInstance}` })
  else t.pass(name)
}

// Everything that means something in a transcript, or that a terminal or an editor treats specially.
const pieces = [
  ...[
    '...',
    '.',
    '{{',
    '}}',
    '{',
    '}',
    '{{.*}}',
    '\\',
    '\\x41',
    '%',
    '% ',
    '#',
    '@',
    '=== ',
    '>',
    '> ',
    '? 1',
    '| ',
  ],
  ...[
    '<3> ',
    '<3>',
    '<14>',
    '[    1.234567] ',
    '[Sun Dec 20 01:17:25 2026] ',
    '2026-12-20T01:17:25,123456+00:00 ',
  ],
  ...[
    ' ',
    '\t',
    '\r',
    '\n',
    '\0',
    '\x1b',
    '\x85',
    '\xa0',
    '\u2028',
    '\ufeff',
    '\ufffd',
    '\ud800',
    '\u{e0001}',
  ],
  ...['a', 'b', 'é', '😀', '[', '(', '$&'],
]

export const awkwardText = fc.oneof(
  { weight: 5, arbitrary: fc.string({ unit: fc.constantFrom(...pieces), maxLength: 4 }) },
  { weight: 1, arbitrary: fc.string({ unit: 'binary' }) },
)

export const awkwardLine = fc.record({ text: awkwardText, level: fc.nat(7) })

// Few enough kinds of line that random expectations often match.
export const simpleLines = (maxLength = 10) =>
  fc.array(fc.record({ text: fc.constantFrom('a', 'b', 'c'), level: fc.constantFrom(3, 6) }), { maxLength })

export const simpleSources = (maxLength = 8) =>
  fc.array(fc.constantFrom('a', 'b', 'c', '<3> a', '{{a|b}}', '<6> {{.}}', '...', '...'), { maxLength })
