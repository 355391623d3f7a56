// For the samples that have many ways in.
import fs from 'node:fs'
import path from 'node:path'
import { checkIn } from './check.js'
import { kmodrigTest, project, sample } from './cli.js'
import { marked } from './faults.js'

const use = (dir, name, ...flags) => checkIn(dir, sample(name), '--no-sweep', '--cycles', '2', ...flags)

export const said = ({ subtests }) => subtests.map(({ title, message }) => `${title}: ${message}`).join('\n')

/**
 * Asserts that each mistake is found at its line, and nothing else. `wanted` has the file and the steps of each.
 * Its test must fail, and pass once the module is loaded without the mistakes.
 */
export async function assertFinds(t, name, wanted, ...flags) {
  const dir = project(t)
  const mistakes = `mistake=${Object.keys(wanted)}`
  const { use: result, all } = await use(dir, name, '--param', mistakes, ...flags)
  for (const [mistake, [file, steps]] of Object.entries(wanted)) {
    const { line } = marked(path.join(sample(name), file), mistake)
    const found = result.failures.find((each) => each.file?.endsWith(`/${file}`) && each.line === line)
    t.match(found?.detail, steps, mistake, { all })
  }
  const count = Object.keys(wanted).length
  t.equal(result.failures.length, count, 'and nothing else', { all })

  const repros = result.failures.map(({ repro }) => path.join(dir, repro))
  t.match((await kmodrigTest(dir, repros)).stdout, new RegExp(`^# 0 passed, ${count} failed`, 'm'))
  for (const file of repros) fs.writeFileSync(file, fs.readFileSync(file, 'utf8').replaceAll(mistakes, ''))
  t.match(await kmodrigTest(dir, repros), { exitCode: 0, stdout: new RegExp(`^# ${count} passed`, 'm') })
}

/** Asserts that the correct form passes, that these targets were used, and that these functions ran. Gives the result. */
export async function assertPasses(t, name, targets, functions, ...flags) {
  const dir = project(t)
  const { exitCode, use: result, all } = await use(dir, name, '--coverage-file', 'lcov.info', ...flags)
  t.equal(exitCode, 0, 'it passes', { all })
  const used = result.subtests.filter(({ outcome }) => outcome === 'pass').map(({ title }) => title)
  t.same(
    targets.filter((title) => !used.includes(title)),
    [],
    'each way in was used',
    { all },
  )
  t.notMatch(used.join('\n'), /^warning/m)
  const ran = fs.readFileSync(path.join(dir, 'lcov.info'), 'utf8').match(/(?<=^FNDA:[1-9]\d*,)\w+/gm)
  t.same(
    functions.filter((each) => !ran.includes(each)),
    [],
    'each handler ran',
  )
  return result
}
