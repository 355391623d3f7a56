// Every bundled scenario gives the same result and log with rewinding and without, whatever ran before it.
import fs from 'node:fs'
import pLimit from 'p-limit'
import t from 'tap'
import { findFaults } from '../../harness/log/faults.js'
import { isNoise } from '../../harness/log/noise.js'
import { discover } from '../../harness/runner/discover.js'
import { isTranscript } from '../../harness/runner/plan.js'
import { transcriptJobs } from '../../harness/runner/transcript-jobs.js'
import { readTranscript } from '../../harness/transcript/transcript.js'
import { kmodrigTest, project, root } from '../support/cli.js'

// Their tasks race on purpose, so the same lines come in any order.
const RACING = ['concurrent writers never mix their data']

const files = discover([`${root}/tests/scenarios`])
const shuffled = (items) =>
  items
    .map((item) => [Math.random(), item])
    .sort(([a], [b]) => a - b)
    .map(([, item]) => item)

// One process takes the scenarios of all the TypeScript files, and hands them to tap in an order of its own.
const mixer = `
import { createRequire } from 'node:module'
const { t } = createRequire(${JSON.stringify(import.meta.url)})('tap')
const held = []
Object.defineProperty(t, 'test', { configurable: true, value: (...args) => void held.push([Math.random(), args]) })
for (const file of ${JSON.stringify(files.filter((file) => !isTranscript(file)))}) await import(file)
delete t.test
for (const [, args] of held.sort(([a], [b]) => a - b)) t.test(...args)
`

async function runAll(t, rewind) {
  Object.assign(process.env, { KMODRIG_REWIND: rewind, KMODRIG_ACCEL: 'tcg' })
  const dir = project(t)
  fs.writeFileSync(`${dir}/all.test.ts`, mixer)
  const results = []
  const listener = { started() {}, inputs() {}, note() {}, result: (result) => results.push(result) }
  const options = { request: {}, defaults: {}, results: `${dir}/kmodrig-results`, builds: new Map() }
  const jobs = files
    .filter(isTranscript)
    .map(readTranscript)
    .flatMap((each) => transcriptJobs(each, each.scenarios, options, listener))
  const limit = pLimit(1)
  const [{ list, stderr }] = await Promise.all([kmodrigTest(dir), ...shuffled(jobs).map(limit)])
  t.notMatch(stderr, /not rewound: (?!too much)/)
  t.comment(`with rewinding ${rewind}: ${[...results, ...list].map(({ title }) => title).join('; ')}`)
  return Object.fromEntries(
    [...results, ...list].map(({ title, outcome, log }) => [
      title,
      { outcome, log: RACING.includes(title) ? steady(log).sort() : steady(log) },
    ]),
  )
}

// Numbers are times, tasks and addresses. A report has the stack's stale words, and a wait repeats its command.
function steady(log) {
  const lines = [...log]
  for (const { kind, start, end } of findFaults(log).reverse())
    lines.splice(start, end - start, { text: kind })
  return lines
    .filter((line) => !isNoise(line))
    .map(({ level = '', text }) => `<${level}> ${text.replace(/\b[0-9a-f]{8,}\b|\d+/g, 'N')}`)
    .filter((text, index, all) => !text.startsWith('<> %') || text !== all[index - 1])
}

t.test('in shuffled order', async (t) => {
  const [rewound, fresh] = [await runAll(t, 'verbose'), await runAll(t, 'off')]
  t.ok(Object.keys(fresh).length > 100)
  t.same(Object.keys(rewound).sort(), Object.keys(fresh).sort())
  for (const [title, result] of Object.entries(fresh)) {
    t.not(result.outcome, 'fail', title)
    t.same(rewound[title], result, title)
  }
})
