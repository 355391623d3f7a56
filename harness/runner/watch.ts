import path from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { errorMessage, explain, KmodrigError } from '../host/errors.js'
import { displayPath } from '../host/paths.js'
import { count, printable } from '../report/text.js'
import { readTranscript } from '../transcript/transcript.js'
import { discover } from './discover.js'
import { isTranscript } from './plan.js'
import { runTests, type TestRun } from './run.js'
import { WatchedTests } from './watched-tests.js'

/** The flags laid over the config file. */
export interface Setup {
  paths: string[]
  run: Omit<TestRun, 'files'>
}

/** What is to be done now. Either `problem` or `setup` is there. */
interface Survey {
  setup?: Setup
  problem?: string
  /** Test files, each with the edits that affect it. */
  due: [file: string, changes: [file: string, stamp: string][]][]
}

const POLL_MS = 40
// Looking takes no more than this share of the time, however large the tree.
const BUSY_SHARE = 0.05

/**
 * Runs the tests, and then for ever those that an edit affects. `readSetup` reads the config file anew.
 * It polls: that holds on network and container mounts, and however an editor saves.
 */
export async function watchTests(readSetup: () => Setup): Promise<never> {
  let setup: Setup | undefined = readSetup()
  let problem: string | undefined
  let tests = startOver(setup)
  await runSome(setup, discover(setup.paths), tests)

  for (;;) {
    say('\nWatching for changes. Ctrl-C stops.')
    const isNew = (found: Survey): boolean =>
      JSON.stringify([found.setup, found.problem]) !== JSON.stringify([setup, problem])
    const found = await settled(
      () => survey(readSetup, tests),
      (found) => isNew(found) || found.due.length > 0,
    )
    const configured = isNew(found)
    ;({ setup, problem } = found)
    if (!setup) {
      say(`\nkmodrig: ${problem}`)
    } else if (configured) {
      say('\nThe config file has changed.\n')
      await runSome(setup, findTests(setup), (tests = startOver(setup)))
    } else {
      say(`\n${describeChanges(found)}\n`)
      await runSome(
        setup,
        found.due.map(([file]) => file),
        tests,
      )
    }
  }
}

function startOver({ run: { results, junit, json, html, coverageFile } }: Setup): WatchedTests {
  return new WatchedTests(
    [results, junit, json, html, coverageFile].flatMap((file) => (file ? path.resolve(file) : [])),
  )
}

/** Waits until `look` finds something twice alike, so that a save in several steps is one edit. */
async function settled(look: () => Survey, matters: (found: Survey) => boolean): Promise<Survey> {
  for (let last = ''; ;) {
    const began = performance.now()
    const found = look()
    if (matters(found) && JSON.stringify(found) === last) return found
    last = JSON.stringify(found)
    await sleep(Math.max(POLL_MS, (performance.now() - began) / BUSY_SHARE))
  }
}

function survey(readSetup: () => Setup, tests: WatchedTests): Survey {
  try {
    const setup = readSetup()
    const all: Survey['due'] = findTests(setup).map((file) => [file, tests.changes(file)])
    return { setup, due: all.filter(([, changes]) => changes.length > 0) }
  } catch (error) {
    if (!(error instanceof KmodrigError)) throw error
    return { problem: error.message, due: [] }
  }
}

// A path may be gone or hold no test for a while.
function findTests({ paths }: Setup): string[] {
  const found = paths.flatMap((given) => {
    try {
      return discover([given])
    } catch {
      return []
    }
  })
  return [...new Set(found)].sort()
}

async function runSome({ run }: Setup, files: string[], tests: WatchedTests): Promise<void> {
  const problems: string[] = []
  const refuse = (refused: string[], error: unknown): void => {
    problems.push(explain(error).message)
    for (const file of refused) tests.broke(file, errorMessage(error))
  }
  for (const file of files) tests.starting(file)
  // A bad transcript does not keep the others from running.
  const readable = files.filter((file) => {
    try {
      return !isTranscript(file) || readTranscript(file)
    } catch (error) {
      return refuse([file], error)
    }
  })

  if (readable.length > 0) {
    await runTests({
      ...run,
      files: readable,
      onInputs: (file, inputs) => tests.uses(file, inputs),
      onRewrite: (file) => tests.rewrote(file),
      onResult(file, { status, failures }) {
        const causes = failures.filter(({ kind }) => status > 1 || kind === 'build')
        for (const { message, detail } of causes) tests.broke(file, `${message}\n${detail}`)
      },
    }).catch((error) => refuse(readable, error))
  }
  for (const file of files) tests.finished(file)
  for (const problem of problems) say(`kmodrig: ${problem}`)
}

function describeChanges({ due }: Survey): string {
  const [first, ...others] = new Set(due.flatMap(([, changes]) => changes.map(([file]) => file)))
  const more = others.length > 0 ? ` and ${count(others.length, 'more file')}` : ''
  return `Changed: ${printable(displayPath(first!))}${more}`
}

// Standard output may be TAP.
function say(text: string): void {
  process.stderr.write(`${text}\n`)
}
