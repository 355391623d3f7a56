// A full disk is the host's trouble, and costs no verdict.
import fs from 'node:fs'
import { execa } from 'execa'
import t from 'tap'
import { EnvironmentError } from '../../harness/host/errors.js'
import { runMatrix } from '../../harness/runner/matrix.js'
import { cleanEnv, cli, project } from '../support/cli.js'
import { passed } from './samples.js'

t.setTimeout(600_000)
const readJson = (file: string) => JSON.parse(fs.readFileSync(file, 'utf8'))

/** Runs the CLI with `full/` on a disk that has no room. It is mounted in a namespace, and goes with that. */
function withFullDisk(dir: string, command: string) {
  const script = `mkdir -p full && mount -t tmpfs -o size=4k none full && echo >full/filler && exec "$@" ${command}`
  const unshare = ['--mount', ...(process.getuid!() === 0 ? [] : ['--map-root-user'])]
  const options = { cwd: dir, env: cleanEnv(), extendEnv: false, reject: false, all: true }
  return execa('unshare', [...unshare, 'sh', '-c', script, 'sh', process.execPath, cli], options)
}

t.test("under the results directory, and under a test's own files", async (t) => {
  const dir = project(t, {
    'a.klog': '=== right\n% echo a\n> a\n=== wrong\n% echo a\n> b\n',
    'b.test.ts': `import { scenario } from 'kmodrig'
      scenario('copies', (t, vm) => vm.copyOut('/proc/version', 'full'))`,
  })
  const { exitCode, all } = await withFullDisk(dir, 'test -j1 --results full/results --json run.json')
  t.equal(exitCode, 3, 'exit status', { all })
  const full = { kind: 'error', message: /the disk is full/ }
  t.match(readJson(`${dir}/run.json`).results, [
    { title: 'right', outcome: 'pass' },
    { title: 'wrong', status: 3, failures: [{ kind: 'mismatch', diff: /^-> b$/m }, full] },
    { title: 'copies', status: 3, failures: [full] },
  ])
})

t.test('under the output, or under a report', async (t) => {
  const dir = project(t, { 'a.klog': '% true\n' })
  t.match(await withFullDisk(dir, 'test --json run.json >full/log 2>&1'), { exitCode: 3 })
  t.match(readJson(`${dir}/run.json`), { interrupted: false, results: [{ outcome: 'pass' }] })
  t.match(await withFullDisk(dir, 'report run.json --html full/run.html'), {
    exitCode: 3,
    stderr: /--html report to 'full\/run.html': the disk is full/,
  })
})

t.test('a run whose last file cannot be written is still whole', async (t) => {
  const json = `${project(t)}/run.json`
  const running = runMatrix(
    { requests: [{}], jobs: 1, json, reporter: 'terminal' },
    {
      jobs: (_, reporter) => [async () => reporter.result(passed())],
      conclude: () => Promise.reject(new EnvironmentError('no room')),
    },
  )
  await t.rejects(running, { status: 3 })
  t.match(readJson(json), { interrupted: false, results: [{ outcome: 'pass' }] })
})
