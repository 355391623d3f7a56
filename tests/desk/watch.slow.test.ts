import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { project, root } from '../support/cli.js'
import { openTerminal } from '../support/terminal.js'

const source = fs.readFileSync(path.join(root, 'harness/cli/templates/module.c'), 'utf8')
const IDLE = 'Watching for changes'

async function watch(t, files, flags = []) {
  const dir = project(t, files)
  const terminal = await openTerminal(t, dir)
  await terminal.kmodrig(['test', '--watch', '--jobs', '1', ...flags])
  // As most editors do it.
  const save = (name, text) => {
    fs.writeFileSync(path.join(dir, `${name}~`), text)
    fs.renameSync(path.join(dir, `${name}~`), path.join(dir, name))
  }
  const edit = async (name, text) => {
    await terminal.clear()
    save(name, text)
    return terminal.see(IDLE)
  }
  return { dir, terminal, save, edit }
}

/** The files that ran, each with its verdict. */
const verdicts = (text) => Array.from(text.matchAll(/^([✓✗] \S+):/gm), ([, verdict]) => verdict)

t.test('reruns what an edit affects, and outlives every mistake', async (t) => {
  const header = (word) => `#define WORD "${word}"\n`
  const module = source
    .replace('"world"', 'WORD')
    .replace('<linux/module.h>', '$&\n#include "../include/word.h"')
  const { terminal, edit } = await watch(t, {
    'greeter/Kbuild': 'obj-m := greeter.o\n',
    'greeter/greeter.c': module,
    'include/word.h': '#error not yet\n',
    'module.klog': '@module greeter\n% insmod greeter.ko\ngreeter: hello, world\n',
    'other.klog': '% true\n',
    'answer.ts': 'export const answer = 1\n',
    'script.test.ts': `import t from 'tap'\nimport { answer } from './answer.js'\nt.equal(answer, 1)\n`,
  })
  const first = await terminal.see(IDLE)
  t.same(verdicts(first), ['✓ script.test.ts', '✗ module.klog', '✓ other.klog'])
  t.match(first, /include\/word\.h:1:2: error/)

  const mended = await edit('include/word.h', header('world'))
  t.same(verdicts(mended), ['✓ module.klog'], 'a header mends a module that never built')
  t.match(mended, 'Changed: include/word.h')
  t.same(verdicts(await edit('include/word.h', header('moon'))), ['✗ module.klog'])
  t.same(verdicts(await edit('greeter/greeter.c', module.replace('= WORD', '= "world"'))), ['✓ module.klog'])
  t.same(verdicts(await edit('answer.ts', 'export const answer = 2\n')), ['✗ script.test.ts'], 'an import')

  t.match(await edit('other.klog', '@nonsense\n% true\n'), 'other.klog:1: unknown setting @nonsense')
  t.same(verdicts(await edit('new.klog', '% true\n')), ['✓ new.klog'], 'a new file, beside a bad one')
  t.same(verdicts(await edit('other.klog', '% true\n')), ['✓ other.klog'])

  t.match(await edit('kmodrig.config.json', '{'), 'kmodrig.config.json:1: not valid JSON')
  const configured = await edit('kmodrig.config.json', '{"tests": ["new.klog", "other.klog"]}')
  t.same(verdicts(configured), ['✓ new.klog', '✓ other.klog'])

  await terminal.press('C-c')
  await terminal.type('echo ended by $?')
  await terminal.see(/ended by 130$/m)
})

t.test('an edit during a run counts, and what kmodrig writes does not', async (t) => {
  // The test file says that it has started, and stays until it is told to go.
  const waiting = `import fs from 'node:fs'
import t from 'tap'
console.log('started')
while (!fs.existsSync('go')) await new Promise((done) => setTimeout(done, 50))
t.pass()
`
  const files = {
    'a.test.ts': waiting,
    'data/clock.klog': '@copy . /data\n% cat /proc/uptime\n',
    'data/fails.klog': '% echo c > /proc/sysrq-trigger\n',
    'data/word': 'one',
  }
  const flags = ['--update', '--json', 'data/report', '--results', 'data/kept']
  const { dir, terminal, save, edit } = await watch(t, files, flags)
  await terminal.see(/^started$/m)
  save('a.test.ts', `${waiting}t.fail()\n`)
  save('go', '')
  const both = await terminal.see(new RegExp(`${IDLE}[^]*${IDLE}`))
  t.same(verdicts(both), ['✓ a.test.ts', '✓ data/clock.klog', '✗ data/fails.klog', '✗ a.test.ts'])
  t.match(fs.readFileSync(path.join(dir, 'data/clock.klog'), 'utf8'), /^> \d/m)
  t.ok(fs.existsSync(path.join(dir, 'data/kept')))

  t.same(verdicts(await edit('data/word', 'two')), ['✓ data/clock.klog'], 'a file that is copied in')
  t.same(verdicts(await edit('a.test.ts', waiting)), ['✓ a.test.ts'], 'and nothing was left to run')
})
