// From findings to a green gate, and to red again, with the reports that CI gets.
import fs from 'node:fs'
import { createRequire } from 'node:module'
import path from 'node:path'
import t from 'tap'
import { checkIn, fixture, lineOf } from '../support/check.js'
import { kmodrig, project } from '../support/cli.js'

// The published schema comes with this package, as does a validator for its draft.
const theirs = createRequire(createRequire(import.meta.url).resolve('@microsoft/jest-sarif'))
const Ajv = theirs('ajv')
const validator = new Ajv({ schemaId: 'auto', logger: false }).addMetaSchema(
  theirs('ajv/lib/refs/json-schema-draft-04.json'),
)
const isSarif = validator.compile(theirs('./schemas/sarif-2.1.0-rtm.5.json'))

const text = fs.readFileSync(fixture('aged.c'), 'utf8')
const dir = project(t, { 'aged.c': text, 'kmodrig.config.json': '{ "modules": ["aged.c"] }' })
const read = (name) => fs.readFileSync(path.join(dir, name), 'utf8')
const check = (...flags) => checkIn(dir, '--no-sweep', '--cycles', '2', '--sarif', 'out.sarif', ...flags)
const alerts = () => JSON.parse(read('out.sarif')).runs[0].results

let first

t.test('an old bug is accepted', async (t) => {
  const accepted = await check('--accept', '--min-coverage', '50')
  t.equal(accepted.exitCode, 0, 'the old bug is accepted', { all: accepted.all })
  t.match(
    accepted.results.find(({ title }) => title === 'runs enough of its code'),
    { outcome: 'pass' },
  )
  t.match(JSON.parse(read('kmodrig-known.json')), {
    format: 1,
    findings: {
      length: 1,
      0: { what: 'crash', function: 'aged_ioctl', reason: '', seen: { kernels: [/^\d/] } },
    },
  })
  first = alerts()[0]
})

t.test('a new one beside it fails, and is in each report', async (t) => {
  fs.writeFileSync(
    path.join(dir, 'kmodrig-known.json'),
    read('kmodrig-known.json').replace('"reason": ""', '"reason": "a <legacy> call"'),
  )
  fs.writeFileSync(
    path.join(dir, 'aged.c'),
    `\n\n${text.replace('return 0;', 'return READ_ONCE(absent)[1];')}`,
  )
  fs.writeFileSync(path.join(dir, 'kmodrig.config.json'), '{ "modules": ["aged.c"], "minCoverage": 100 }')
  const [old, planted] = ['old', 'new'].map((name) => lineOf(path.join(dir, 'aged.c'), `/* ${name} */`))
  const { exitCode, use, results, all } = await check('--html', 'out.html')
  t.equal(exitCode, 1, 'a new bug in the same function fails', { all })
  t.match(use, {
    failures: { length: 1, 0: { line: planted } },
    known: [{ line: old, reason: 'a <legacy> call' }],
  })
  t.match(all, new RegExp(`^# known: aged.c:${old}: oops`, 'm'))
  t.match(results.find(({ title }) => title === 'runs enough of its code').failures, [
    {
      message: /^100% of the blocks are to run, but only \d+% did$/,
      detail: /never ran: aged\.c:\d+ in aged_ioctl/,
    },
  ])

  t.ok(isSarif(JSON.parse(read('out.sarif'))), 'the SARIF is valid', { errors: isSarif.errors })
  const alertAt = (line) =>
    alerts().find(({ locations }) => locations[0].physicalLocation.region.startLine === line)
  t.match(alertAt(old), {
    partialFingerprints: first.partialFingerprints,
    suppressions: [{ justification: 'a <legacy> call' }],
  })
  t.match(alertAt(planted), {
    ruleId: 'oops',
    suppressions: undefined,
    locations: [{ physicalLocation: { artifactLocation: { uri: 'aged.c' } } }],
  })
  t.match(
    alertAt(planted).codeFlows[0].threadFlows[0].locations[0].location.message.text,
    /^syscall .*ioctl 0x4102/,
  )

  t.match(
    read('out.html'),
    new RegExp(`<th>${planted}</th>.*?</tr><tr class="finding">.*?<li>syscall .*?ioctl 0x4102`),
    'the page has it at its line',
  )
  t.match(read('out.html'), /<tr class="finding known">.*?a &lt;legacy&gt; call/)
  t.match(read('out.html'), /<tr class="missed"><th>\d+<\/th><td>\s*pr_info/)

  await kmodrig(dir, ['report', 'results.json', '--sarif', 'again.sarif'])
  t.equal(read('again.sarif'), read('out.sarif'), 'the JSON has all that the SARIF needs')
})

t.test('bad input', async (t) => {
  fs.writeFileSync(path.join(dir, 'kmodrig-known.json'), '{')
  t.match(await kmodrig(dir, ['check', '--accept']), {
    exitCode: 2,
    stderr: /kmodrig-known\.json is damaged/,
  })
  t.equal(read('kmodrig-known.json'), '{')
  t.match(await kmodrig(dir, ['check', '--min-coverage', '101']), { exitCode: 2, stderr: /from 0 to 100/ })
})
