// Runs tap test files side by side, says what each took, and shows the TAP of those that fail. The `tap`
// command would add 3 s to each file, for its TypeScript compiler and its process tracking.
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { pathToFileURL } from 'node:url'
import { parseArgs } from 'node:util'
import { execa } from 'execa'
import pLimit from 'p-limit'
import t from 'tap'
import { Parser } from 'tap-parser'

// These test pure functions, in less time than tap takes to start, so they share one process.
const PURE = /\.unit\.test\.ts$/
// These start first, so that no core waits for one of them at the end.
const LONGEST =
  /project\/(docs|install)|check\/|coverage\/|kernel\/(kernels|matrix|series|.*scenarios)|verdicts/
// A file that is missed here still works. It waits for the build in the middle of a test.
const NAMES_DEBUG_KERNEL = /-debug\b|\bDEBUG\b|debug kernel/
const LONG_MS = 20_000

const { values, positionals: files } = parseArgs({
  allowPositionals: true,
  // A debug kernel to build meanwhile. The files that name one run after that.
  options: { build: { type: 'string' } },
})
const pure = files.filter((file) => PURE.test(file))
const others = files.filter((file) => !PURE.test(file)).sort((a, b) => LONGEST.test(b) - LONGEST.test(a))
const later = others.filter((file) => values.build && NAMES_DEBUG_KERNEL.test(fs.readFileSync(file, 'utf8')))

// The build has a turn of its own, which the tests take over once it is done.
const limit = pLimit(os.availableParallelism() + (values.build ? 1 : 0))
const costs = []

t.setTimeout(0)
const built = values.build ? limit(build, values.build) : Promise.resolve()
await Promise.all([
  ...others.filter((file) => !later.includes(file)).map((file) => limit(run, file, [file])),
  pure.length > 0 && limit(run, `${pure.length} files of unit tests`, importing(pure)),
  built.then(() => Promise.all(later.map((file) => limit(run, file, [file])))),
])
costs.sort((a, b) => b.cpu - a.cpu)
t.comment(`${costs.reduce((sum, { cpu }) => sum + cpu, 0).toFixed(0)} s of CPU time. The most went to:`)
for (const { name, cpu } of costs.slice(0, 10)) t.comment(`${cpu.toFixed(0).padStart(6)} s  ${name}`)

function importing(files) {
  const imports = files.map((file) => `import ${JSON.stringify(pathToFileURL(file))}`)
  return ['--input-type=module', '--eval', imports.join('\n')]
}

// It gets only the time that the tests leave idle, so it makes none of them miss a deadline.
async function build(kernel) {
  const name = `the build of ${kernel}`
  const fetch = [
    process.execPath,
    path.join(import.meta.dirname, '../dist/cli.js'),
    'kernel',
    'fetch',
    kernel,
  ]
  const { exitCode, stderr, took } = await timed(name, ['nice', '-n', '19', ...fetch])
  if (exitCode === 0) return t.comment(`${name} (${took})`)
  process.stderr.write(stderr)
  t.bailout(`${name} failed`)
}

async function run(name, args) {
  const { exitCode, stdout, stderr, took } = await timed(name, [process.execPath, '--import', 'tsx', ...args])
  const { ok, pass, fail } = await new Promise((resolve) => new Parser(resolve).end(stdout))
  const passed = ok && pass > 0 && exitCode === 0
  if (!passed) process.stderr.write(`${stdout}${stderr}`)
  const outcome = passed ? `${pass} passed` : `${pass} passed, ${fail} failed, exit status ${exitCode}`
  t.ok(passed, `${name}: ${outcome} (${took})`, { diagnostic: false })
  for (const [, title, ms] of stdout.matchAll(/^(?:not )?ok \d+ - (.*) # time=([\d.]+)ms$/gm))
    if (ms > LONG_MS) t.comment(`${(ms / 1000).toFixed(0).padStart(6)} s  ${title}`)
}

// The second line of the shell's `times` has the user and system time of all that it waited for.
async function timed(name, command) {
  const result = await execa(
    'sh',
    ['-c', '"$@" 3>&-; status=$?; times >&3; exit $status', 'sh', ...command],
    {
      // A first run downloads, builds and boots kernels.
      env: { TAP_TIMEOUT: '3600' },
      stdio: ['ignore', 'pipe', 'pipe', 'pipe'],
      reject: false,
      stripFinalNewline: false,
    },
  )
  const times = [...result.stdio[3].matchAll(/(\d+)m([\d.]+)s/g)].slice(2)
  const cpu = times.reduce((sum, [, minutes, seconds]) => sum + 60 * minutes + Number(seconds), 0)
  costs.push({ name, cpu })
  return { ...result, took: `${(result.durationMs / 1000).toFixed(0)} s, ${cpu.toFixed(0)} s of CPU` }
}
