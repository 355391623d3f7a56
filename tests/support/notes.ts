// Checks a copy of modules/notes with some of its mistakes, and tries each finding's transcript before and after the fix.
import fs from 'node:fs'
import path from 'node:path'
import { checkIn } from './check.js'
import { kmodrigTest, project, sample } from './cli.js'
import { marked } from './faults.js'

const source = path.join(sample('notes'), 'notes.c')

/** `expected` has what is expected of each mistake's failure. `line` is the name of a marker in the source. */
export async function assertFindings(t, expected, flags = []) {
  const text = fs.readFileSync(source, 'utf8')
  const dir = project(t, { 'notes.c': text })
  const mistakes = Object.keys(expected)
  const { exitCode, use, all } = await checkIn(
    dir,
    'notes.c',
    '--param',
    `mistake=${mistakes}`,
    '--no-sweep',
    '--grep',
    'being used',
    ...flags,
  )
  t.equal(exitCode, 1)
  t.equal(use.failures.length, mistakes.length, 'each cause is reported once, and hides no other', { all })

  const repros = {}
  for (const [name, { line, steps, ...rest }] of Object.entries(expected)) {
    const found = use.failures.find(({ message }) => rest.message.test(message))
    t.match(found, { ...rest, ...(line && { file: 'notes.c', line: marked(source, line).line }) }, name, {
      all,
    })
    const commands = fs.readFileSync(path.join(dir, found.repro), 'utf8').match(/^% syscall .*/gm)
    t.match(commands.join('\n'), steps, 'in the fewest steps')
    repros[found.repro] = found
  }

  const run = () => kmodrigTest(dir, [...Object.keys(repros), ...flags])
  for (const { file, outcome, failures } of (await run()).list) {
    const { fault, kind, message } = repros[file]
    t.equal(outcome, 'fail', `${file} fails`)
    const words = failures.flatMap((failure) => [failure.message, failure.diff]).join('\n')
    if (kind === 'misuse') t.ok(words.includes(message.replaceAll('`', "'")), 'in the same way', { words })
    else if (kind === 'command') t.match(words, /is in use|will not unload/, 'in the same way')
    else t.has(failures[0], fault ? { fault } : { kind }, 'in the same way')
  }
  fs.writeFileSync(path.join(dir, 'notes.c'), text.replace('return strstr(mistake, name);', 'return false;'))
  t.match(
    await run(),
    { exitCode: 0, stdout: new RegExp(`^# ${mistakes.length} passed in`, 'm') },
    'all pass after the fix',
  )
}
