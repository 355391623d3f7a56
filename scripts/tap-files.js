// Runs tap test files side by side, and shows the TAP of those that fail. The `tap` command would add
// 3 s to each file, for its TypeScript compiler and its process tracking.
import os from 'node:os'
import { pathToFileURL } from 'node:url'
import { execa } from 'execa'
import t from 'tap'
import { Parser } from 'tap-parser'

// These test pure functions, in less time than tap takes to start, so they share one process.
const PURE = /\.unit\.test\.ts$/

const files = process.argv.slice(2)
const pure = files.filter((file) => PURE.test(file))

t.setTimeout(0)
t.jobs = os.availableParallelism()

for (const file of files) if (!pure.includes(file)) run(file, [file])
if (pure.length > 0) {
  const imports = pure.map((file) => `import ${JSON.stringify(pathToFileURL(file))}`)
  run(`${pure.length} files of unit tests`, ['--input-type=module', '--eval', imports.join('\n')])
}

function run(name, args) {
  t.test(name, { timeout: 0 }, async (t) => {
    // A first run downloads, builds and boots kernels.
    const options = { env: { TAP_TIMEOUT: '3600' }, reject: false, stripFinalNewline: false }
    const { exitCode, stdout, stderr } = await execa(process.execPath, ['--import', 'tsx', ...args], options)
    const { ok, pass, fail } = await new Promise((resolve) => new Parser(resolve).end(stdout))
    const passed = ok && pass > 0 && exitCode === 0
    if (!passed) process.stderr.write(`${stdout}${stderr}`)
    t.ok(passed, `${pass} passed, ${fail} failed, exit status ${exitCode}`, { diagnostic: false })
  })
}
