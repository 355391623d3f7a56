// What needs no compiler once the fixtures are cached. shapes*.slow.test.ts has the rest.
import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { findArch } from '../../harness/host/arch.js'
import { buildModules } from '../../harness/kbuild/build.js'
import { parseElf } from '../../harness/kbuild/elf.js'
import { codeSections, locate } from '../../harness/kbuild/locate.js'
import { buildProgram } from '../../harness/kbuild/program.js'
import { resolveKernel } from '../../harness/kernel/resolve.js'
import { ownCache, writeFiles } from '../support/apt-repository.js'
import { project } from '../support/cli.js'
import { countProcesses, shapes } from '../support/projects.js'

t.setTimeout(600_000)
const kernel = await resolveKernel()
const places = path.join(shapes, 'places')
const build = await buildModules([places], kernel)
const [module] = build.modules
const whole = fs.readFileSync(module.debugPath)
const { symbols } = parseElf(whole)
const hasDebugInfo = (file) =>
  parseElf(fs.readFileSync(file)).sections.some(({ name }) => name === '.debug_info')

// The address after each call in a section, as a stack trace would hold it.
function returnsFrom(callee, section) {
  const listing = execFileSync('objdump', [
    '-dr',
    '--no-show-raw-insn',
    '-j',
    section,
    module.debugPath,
  ]).toString()
  const calls = listing.matchAll(
    new RegExp(`R_\\w+\\s+${callee}\\b.*\\n(?:\\s*\\w+ <.*\\n)?\\s*([0-9a-f]+):`, 'g'),
  )
  return Array.from(calls, ([, offset]) => ({ section, offset: parseInt(offset, 16) }))
}
const marks = (lines) => lines.map(({ text }) => /\/\* (.*) \*\/$/.exec(text)?.[1])

t.test('a build gives its module twice, its inputs, and no warning', async (t) => {
  t.match(module, { name: 'places', file: 'places.ko' })
  t.same([hasDebugInfo(module.path), hasDebugInfo(module.debugPath)], [false, true])
  t.same(
    build.inputs,
    ['Kbuild', 'main.c', 'other.c', 'places.h'].map((name) => path.join(places, name)),
  )
  t.equal(build.warnings, '')
})

t.test('a second build starts no process, and a path given twice counts once', async (t) => {
  t.equal(
    await countProcesses(async () => t.same(await buildModules([places, `${places}/`], kernel), build)),
    0,
  )
})

t.test('a return address leads to the call, through inlined frames', async (t) => {
  const [address] = returnsFrom('msleep', '.text')
  const lines = await locate(module, address, true)
  t.same(marks(lines), ['inner', 'outer'])
  t.match(lines, [
    { function: 'inner', file: path.join(places, 'main.c'), line: 16, own: true },
    { function: 'outer', line: 23, own: true },
  ])
})

t.test("frames from the kernel's headers are not the user's own", async (t) => {
  const lines = await locate(module, returnsFrom('__kmalloc\\w*', '.text')[0], true)
  t.match(lines[0], { file: /\/include\/linux\/slab\.h$/, own: false })
  t.same(marks(lines.filter(({ own }) => own)), ['allocation'])
})

t.test('init and exit code is found under either of its names', async (t) => {
  for (const [mark, callee, section, names] of [
    ['init', '_printk', '.init.text', ['init_module', 'places_init']],
    ['exit', 'msleep_interruptible', '.exit.text', ['cleanup_module', 'places_exit']],
  ]) {
    const [{ offset }] = returnsFrom(callee, section)
    for (const symbol of names) {
      const { value } = symbols.find(({ name }) => name === symbol)
      const lines = await locate(module, { symbol, offset: offset - value }, true)
      t.same([marks(lines), lines[0].function], [[mark], names[1]], symbol)
    }
  }
})

t.test('cold code is found', async (t) => {
  const cold = symbols.find(({ name }) => /^outer.*\.cold$/.test(name))
  const { offset } = returnsFrom('_printk', cold.section.name).find((each) => each.offset > cold.value)
  t.same(marks(await locate(module, { symbol: cold.name, offset: offset - cold.value }, true)), ['cold'])
})

t.test('static functions of one name are told apart by size, and never guessed', async (t) => {
  const twins = symbols.filter(({ name }) => name === 'twin').sort((a, b) => a.size - b.size)
  const files = []
  for (const { size } of twins)
    files.push((await locate(module, { symbol: 'twin', offset: 0, size }, false))[0].file)
  t.same(files, [path.join(places, 'main.c'), path.join(places, 'other.c')])
  t.same(await locate(module, { symbol: 'twin', offset: 0 }, false), [])
})

t.test('an address outside the code has no line', async (t) => {
  for (const address of [
    { symbol: 'unknown', offset: 0 },
    { section: '.data', offset: 0 },
    { section: '.text', offset: 1 << 20 },
  ]) {
    t.same(await locate(module, address, false), [])
  }
  const names = (await codeSections(module)).map(({ name }) => name)
  t.same(
    ['.text', '.init.text', '.exit.text', '.data'].map((name) => names.includes(name)),
    [true, true, true, false],
  )
})

t.test('a built module is taken as it is, packed or not', async (t) => {
  ownCache(t)
  const pack = (tool) => execFileSync(tool, ['-c', '-1'], { input: whole })
  const signed = Buffer.concat([whole, Buffer.from('signature~Module signature appended~\n')])
  const dir = project(t, {
    'a.ko': whole,
    'a.ko.xz': pack('xz'),
    'a.ko.zst': pack('zstd'),
    'signed.ko': signed,
  })
  for (const name of ['a.ko', 'a.ko.xz', 'a.ko.zst']) {
    const { modules } = await buildModules([path.join(dir, name)], kernel)
    t.match(modules, [{ name: 'places', file: 'a.ko', hash: module.hash }], name)
  }
  const { modules } = await buildModules([path.join(dir, 'signed.ko')], kernel)
  t.ok(fs.readFileSync(modules[0].path).equals(signed), 'a signed one keeps every byte')
})

t.test('bad input is explained', async (t) => {
  ownCache(t)
  const foreign = Buffer.from(whole)
  foreign.writeUInt16LE(243, 18)
  const older = Buffer.from(whole)
  older.write('3', whole.indexOf('vermagic=') + 'vermagic='.length)
  const dir = project(t, {
    'bare/one.c': '',
    'notes.txt': '',
    'cut.ko': whole.subarray(0, 5000),
    'junk.ko.xz': 'junk',
    'foreign.ko': foreign,
    'older.ko': older,
    'a.ko': whole,
    'b.ko': whole,
  })
  for (const [names, message, options] of [
    [['missing'], /module .*missing does not exist/],
    [['bare'], /bare has no Kbuild, Makefile or dkms.conf.*bare\/one\.c/],
    [['notes.txt'], /notes.txt is not a module/],
    [['cut.ko'], /cut.ko is not a kernel module, or is damaged/],
    [['junk.ko.xz'], /junk.ko.xz is not a kernel module, or is damaged/],
    [['foreign.ko'], `was built for riscv, but the guest is ${kernel.arch.name}`],
    [['older.ko'], /was built for kernel 3\..*vermagic.*but the guest runs .*\n.*--kernel/],
    [['a.ko', 'b.ko'], /two modules are named places: from .*a\.ko and from .*b\.ko/],
    [['a.ko'], /"-f x" is not a name for a make variable/, { make: { '-f x': '' } }],
  ]) {
    const paths = names.map((name) => path.join(dir, name))
    await t.rejects(buildModules(paths, kernel, options), { status: 2, message }, String(message))
  }
})

t.test('a program is static, and follows its headers', async (t) => {
  ownCache(t)
  const dir = project(t, {
    'a b/say.c': '#include <stdio.h>\n#include "../word.h"\nint main(void) { puts(WORD); }\n',
    'word.h': '#define WORD "one"\n',
  })
  const compile = () => buildProgram(path.join(dir, 'a b/say.c'), findArch())
  const first = await compile()
  t.same([first.name, first.inputs.sort()], ['say', [path.join(dir, 'a b/say.c'), path.join(dir, 'word.h')]])
  t.notMatch(execFileSync('readelf', ['-l', first.path]).toString(), /INTERP/)
  t.equal(await countProcesses(compile), 0)

  writeFiles(dir, { 'word.h': '#define WORD "two"\n' })
  t.equal(execFileSync((await compile()).path).toString(), 'two\n')
  writeFiles(dir, { 'word.h': '#define WORD "one"\n' })
  t.equal(await countProcesses(async () => t.equal((await compile()).path, first.path)), 0)
  writeFiles(dir, { 'word.h': '#error no\n' })
  await t.rejects(compile(), { status: 1, message: `${dir}/a b/../word.h:1:2: error` })
  await t.rejects(buildProgram(path.join(dir, 'missing.c'), findArch()), { status: 2 })
})
