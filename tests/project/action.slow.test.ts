// The GitHub action's own commands. In the wide suite, actionlint also reads the manual's workflows that use it.
import fs from 'node:fs'
import path from 'node:path'
import { execa } from 'execa'
import t from 'tap'
import { parse } from 'yaml'
import { cacheRoot } from '../../harness/host/cache.js'
import { cleanEnv, cli, project, root, sample } from '../support/cli.js'
import { WIDE } from '../support/wide.js'

const text = fs.readFileSync(path.join(root, 'action.yml'), 'utf8')
const { inputs, runs } = parse(text)

t.test('it runs npm test and the check, and fails with either', async (t) => {
  const dir = project(t, {
    'package.json': '{ "scripts": { "test": "kmodrig test" } }',
    'kmodrig.config.json': JSON.stringify({ modules: [sample('hello')] }),
    't.klog': '% insmod hello.ko\nhello: hello, world\n',
    'node_modules/.bin/kmodrig': { link: cli },
  })
  const { run: script } = runs.steps.find(({ name }) => name === 'Run')
  const run = (COMMANDS, KERNEL = '') =>
    execa('bash', ['-eo', 'pipefail', '-c', script], {
      cwd: dir,
      env: cleanEnv({ COMMANDS, KERNEL, KMODRIG_CACHE: cacheRoot() }),
      extendEnv: false,
      reject: false,
      all: true,
    })
  const { exitCode, all } = await run(inputs.run.default)
  t.equal(exitCode, 0, 'the default commands pass', { all })
  t.same(JSON.parse(fs.readFileSync(path.join(dir, 'kmodrig.sarif'), 'utf8')).runs[0].results, [])
  t.match(await run('echo $KMODRIG_KERNEL\nfalse | cat\necho later', '6.12'), {
    exitCode: 1,
    stdout: /^6\.12$/,
  })
})

if (WIDE)
  t.test('actionlint', async (t) => {
    const manual = fs.readFileSync(path.join(root, 'docs/ci.md'), 'utf8')
    const workflows = Array.from(manual.matchAll(/^# (\.github\/\S+)\n([^]*?)^```/gm), ([, name, body]) => [
      name,
      body.replace('OWNER/kmodrig@main', './'),
    ])
    t.equal(workflows.length, 2)
    // It does not look into an action's steps, so they also go into a workflow.
    const called = {
      inputs: Object.fromEntries(Object.keys(inputs).map((name) => [name, { type: 'string' }])),
    }
    const steps = JSON.stringify({
      on: { workflow_call: called },
      jobs: { all: { 'runs-on': 'ubuntu-latest', steps: runs.steps } },
    })
    const dir = project(t, {
      ...Object.fromEntries(workflows),
      '.github/workflows/steps.yml': steps,
      'action.yml': text,
      '.git/HEAD': '',
    })
    const tools = project(t)
    await execa('micromamba', ['create', '-qy', '-p', `${tools}/env`, '-c', 'conda-forge', 'actionlint'])
    t.match(await execa(`${tools}/env/bin/actionlint`, { cwd: dir, reject: false }), {
      exitCode: 0,
      stdout: /^$/,
    })
  })
