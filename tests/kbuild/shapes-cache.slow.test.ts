// A stale module is never given, and an unchanged one is never rebuilt.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { buildModules } from '../../harness/kbuild/build.js'
import { toCopy } from '../../harness/kbuild/path-map.js'
import { resolveKernel } from '../../harness/kernel/resolve.js'
import { ownCache, writeFiles } from '../support/apt-repository.js'
import { project } from '../support/cli.js'
import { countProcesses, source, wordOf } from '../support/projects.js'

t.setTimeout(1_800_000)
const kernel = await resolveKernel()
ownCache(t)

const KBUILD = 'make -C "$KDIR" M="$PWD"'
const define = (word) => `#define WORD "${word}"\n`
const build = (dir, options?) => buildModules([path.join(dir, 'm')], kernel, options)
const word = async (dir, options?) => wordOf((await build(dir, options)).modules[0])

function editUnseen(dir, name, text) {
  const { atime, mtime } = fs.statSync(path.join(dir, name))
  writeFiles(dir, { [name]: text })
  fs.utimesSync(path.join(dir, name), atime, mtime)
}

function buildElsewhere(dir, options = {}) {
  const module = JSON.stringify(import.meta.resolve('../../harness/kbuild/build.ts'))
  const args = JSON.stringify([[path.join(dir, 'm')], kernel, options])
  const code = `await (await import(${module})).buildModules(...${args})`
  return spawn(process.execPath, ['--import', 'tsx', '--input-type=module', '-e', code], { stdio: 'inherit' })
}

t.test('an edit recompiles one object, and keeps the warnings of the others', async (t) => {
  const dir = project(t, {
    'm/Kbuild': 'obj-m := m.o\nm-y := a.o b.o\n',
    'm/a.c': source('"one"'),
    'm/b.c': 'static int idle;\n',
  })
  const first = await build(dir)
  const object = toCopy(path.join(dir, 'm/b.o'), first.paths)
  const compiled = fs.statSync(object).mtimeMs
  t.match(first.warnings, `${dir}/m/b.c:1:12: warning: 'idle' defined but not used`)

  editUnseen(dir, 'm/a.c', source('"two"'))
  const second = await build(dir)
  t.equal(wordOf(second.modules[0]), 'two', 'though its size and time are the same')
  t.equal(fs.statSync(object).mtimeMs, compiled)
  t.equal(second.warnings, first.warnings)

  writeFiles(dir, {
    'm/a.c': source('"one"'),
    'm/a.klog': '% true',
    'm/README': '',
    'm/kmodrig-results/log': '',
  })
  t.equal(await countProcesses(async () => t.same(await build(dir), first)), 0, 'reverting costs nothing')

  fs.truncateSync(first.modules[0].path, 100)
  fs.truncateSync(object, 100)
  t.equal(await word(dir), 'one', 'a truncated result and a truncated object are made again')

  writeFiles(dir, { 'm/b.c': 'broken\n' })
  await t.rejects(build(dir), { status: 1, message: `${dir}/m/b.c:1:1: error:` })
  writeFiles(dir, { 'm/b.c': '\n' })
  t.equal((await build(dir)).warnings, '')
})

t.test('headers are followed wherever they are', async (t) => {
  const dir = project(t, { 'm/m.c': source('WORD', '#include "sub/word.h"'), 'near/.keep': '' })
  const far = project(t, { 'v1/sub/word.h': define('one'), 'v2/sub/word.h': define('old') })
  writeFiles(dir, { 'm/Kbuild': `obj-m := m.o\nccflags-y := -I$(src)/../near -I${far}/current\n` })
  fs.symlinkSync('v1', path.join(far, 'current'))
  t.match((await build(dir)).inputs, { length: 3 })

  editUnseen(far, 'v1/sub/word.h', define('two'))
  t.equal(await word(dir), 'two', 'edited')
  fs.rmSync(path.join(far, 'current'))
  fs.symlinkSync('v2', path.join(far, 'current'))
  t.equal(await word(dir), 'old', 'behind a link that now leads to an older file')
  writeFiles(dir, { 'near/sub/word.h': define('near') })
  t.equal(await word(dir), 'near', 'shadowed from an earlier include directory')
  writeFiles(dir, { 'm/sub/word.h': define('own') })
  t.equal(await word(dir), 'own', 'shadowed from beside the source')
  for (const name of ['m/sub', 'near/sub']) fs.rmSync(path.join(dir, name), { recursive: true })
  t.equal(await countProcesses(async () => t.equal(await word(dir), 'old')), 0, 'no longer shadowed')
  fs.rmSync(path.join(far, 'v2/sub/word.h'))
  await t.rejects(build(dir), { status: 1, message: 'sub/word.h: No such file' })
})

t.test('a file that the assembler brings in is followed too', async (t) => {
  const dir = project(t, {
    'm/Kbuild': 'obj-m := m.o\nccflags-y := -I$(src)\n',
    'm/m.c': source('""', 'asm(".pushsection .rodata; .incbin \\"../fw/blob\\"; .popsection");'),
    'fw/blob': 'first-blob',
  })
  const content = async () => fs.readFileSync((await build(dir)).modules[0].path, 'latin1')
  t.ok((await content()).includes('first-blob'))
  editUnseen(dir, 'fw/blob', 'other-blob')
  t.ok((await content()).includes('other-blob'))
})

t.test('an object that escapes the copy is refused each time', async (t) => {
  const dir = project(t, {
    'm/Kbuild': 'obj-m := m.o\nUP := $(subst x,.,xx)\nm-y := a.o $(UP)/lib/b.o\n',
    'm/a.c': source('"one"'),
    'lib/b.c': '\n',
  })
  for (const time of ['first', 'second'])
    await t.rejects(build(dir), { status: 1, message: /lib\/b\.o outside its copy/ }, time)
})

t.test('a wildcard sees files come and go, and old products stand in for none', async (t) => {
  const dir = project(t, {
    'm/Kbuild': 'obj-m := $(patsubst $(src)/%.c,%.o,$(wildcard $(src)/?.c))\n',
    'm/a.c': source('"a"'),
  })
  const names = async () => (await build(dir)).modules.map(({ name }) => name)
  const old = fs.readFileSync((await build(dir)).modules[0].debugPath)
  writeFiles(dir, { 'm/b.c': source('"b"'), 'm/a.ko': old, 'm/a.o': old })
  t.same(await names(), ['a', 'b'])
  fs.rmSync(path.join(dir, 'm/a.c'))
  t.same(await names(), ['b'])
})

t.test('an edit during the build is not missed', async (t) => {
  const dir = project(t, {
    'm/Kbuild': 'obj-m := m.o\nccflags-y := -I$(src)/../include\n',
    'm/m.c': source('WORD " one"', '#include "word.h"'),
    'include/word.h': define('one'),
  })
  writeFiles(dir, { 'edit.sh': `cd ${dir}; grep -q two $1 || sed -i s/one/two/ $1` })
  const options = { build: `${KBUILD} && sh ${dir}/edit.sh include/word.h && sh ${dir}/edit.sh m/m.c` }
  t.match(await word(dir, options), /^two /)
  t.equal(await word(dir, options), 'two two')
})

t.test('a killed build leaves nothing that a later one trusts', async (t) => {
  const dir = project(t, { 'm/Kbuild': 'obj-m := m.o\n', 'm/m.c': source('"one"') })
  writeFiles(dir, { 'end.sh': `[ -e ${dir}/pid ] || exit 0; : > m.o; kill -KILL $(cat ${dir}/pid)` })
  const options = { build: `${KBUILD} && sh ${dir}/end.sh` }
  await build(dir, options)
  writeFiles(dir, { 'm/m.c': source('"two"') })
  const child = buildElsewhere(dir, options)
  writeFiles(dir, { pid: String(child.pid) })
  t.same(await once(child, 'exit'), [null, 'SIGKILL'])
  fs.rmSync(path.join(dir, 'pid'))
  t.equal(await word(dir, options), 'two')
})

t.test('calls at once, from several processes, share one build', async (t) => {
  const dir = project(t, { 'm/Kbuild': 'obj-m := m.o\n', 'm/m.c': source('"one"') })
  const options = { build: `echo built >> ${dir}/count; ${KBUILD}` }
  const exits = [1, 2].map(() => once(buildElsewhere(dir, options), 'exit'))
  t.same(await Promise.all([word(dir, options), word(dir, options)]), ['one', 'one'])
  t.same((await Promise.all(exits)).flat(), [0, null, 0, null])
  t.equal(fs.readFileSync(path.join(dir, 'count'), 'utf8'), 'built\n')
})
