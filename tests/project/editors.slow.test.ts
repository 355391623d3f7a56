// The highlighting, in VS Code's own tokenizer and in Vim, and the schema of the config file.
import fs from 'node:fs'
import { createRequire } from 'node:module'
import path from 'node:path'
import { Ajv } from 'ajv'
import { execa } from 'execa'
import t from 'tap'
import oniguruma from 'vscode-oniguruma'
import textmate from 'vscode-textmate'
import { CONFIG_KEYS, loadConfig } from '../../harness/settings/config.js'
import { project, root } from '../support/cli.js'

const json = (name) => JSON.parse(fs.readFileSync(path.join(root, 'editors/vscode', name), 'utf8'))
// A line, a column of it, and what each editor makes of that.
const SAMPLES = [
  ['@module modules/hello', 2, 'keyword.other.setting', 'klogSetting'],
  ['=== a title', 5, 'markup.heading', 'klogTitle'],
  ['# a {{comment}}', 6, 'comment.line', 'klogComment'],
  ['% echo {{x}}', 9, 'entity.name.function', 'klogCommand'],
  ['> text', 3, 'string.unquoted', 'klogOutput'],
  ['> a {{\\d{2}}} b', 12, 'string.regexp', 'klogPattern'],
  ['> ...', 3, 'keyword.operator.any', 'klogAny'],
  ['? 1', 2, 'constant.numeric.status', 'klogStatus'],
  ['<6> hello', 1, 'constant.numeric.level', 'klogLevel'],
  ['hello: {{.*}}', 9, 'string.regexp', 'klogPattern'],
  ['...', 1, 'keyword.operator.any', 'klogAny'],
  ['%not a command ...', 16, 'text', ''],
]

t.test('VS Code', async (t) => {
  await oniguruma.loadWASM(
    fs.readFileSync(createRequire(import.meta.url).resolve('vscode-oniguruma/release/onig.wasm')),
  )
  const [{ scopeName, path: file }] = json('package.json').contributes.grammars
  const onigLib = Promise.resolve({
    createOnigScanner: oniguruma.createOnigScanner,
    createOnigString: oniguruma.createOnigString,
  })
  const grammar = await new textmate.Registry({ onigLib, loadGrammar: async () => json(file) }).loadGrammar(
    scopeName,
  )
  for (const [line, column, scope] of SAMPLES) {
    const { scopes } = grammar.tokenizeLine(line, null).tokens.find(({ endIndex }) => endIndex > column)
    t.equal(scopes.at(-1).slice(0, scope.length), scope, line)
  }
})

t.test('Vim', async (t) => {
  const dir = project(t, { 't.klog': SAMPLES.map(([line]) => `${line}\n`).join('') })
  const names = SAMPLES.map(([, column], index) => `synIDattr(synID(${index + 1}, ${column + 1}, 1), 'name')`)
  const setUp = `set runtimepath^=${root}/editors/vim | filetype on | syntax on`
  await execa(
    'vim',
    [
      '-Nesu',
      'NONE',
      '-i',
      'NONE',
      '--cmd',
      setUp,
      't.klog',
      '-c',
      `call writefile([${names}], 'out')`,
      '-c',
      'q',
    ],
    { cwd: dir },
  )
  t.same(
    fs.readFileSync(path.join(dir, 'out'), 'utf8').split('\n').slice(0, -1),
    SAMPLES.map((sample) => sample[3]),
  )
})

t.test('the schema takes what kmodrig takes', async (t) => {
  const schema = json('config.schema.json')
  t.same(Object.keys(schema.properties).sort(), CONFIG_KEYS.toSorted())
  const isValid = new Ajv().compile(schema)
  const good = [
    {
      $schema: 'x',
      kernels: ['6.1'],
      minCoverage: 60,
      make: { A: '1' },
      memory: '1G',
      copy: [{ from: 'a', to: '/b' }],
    },
    { memory: 512, timeout: 0.5 },
  ]
  const bad = [
    { kernel: '6.1' },
    { kernels: [] },
    { minCoverage: 101 },
    { jobs: 0 },
    { make: { A: 1 } },
    { copy: [{ from: 'a' }] },
    { cpus: 1.5 },
  ]
  for (const config of [...good, ...bad]) {
    const load = () => loadConfig(path.join(project(t, { 'c.json': JSON.stringify(config) }), 'c.json'))
    t.equal(isValid(config), good.includes(config), JSON.stringify(config))
    if (good.includes(config)) t.doesNotThrow(load)
    else t.throws(load, { status: 2 })
  }
})
