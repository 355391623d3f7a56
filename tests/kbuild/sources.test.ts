import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { errorText, parseOutput, warningText } from '../../harness/kbuild/diagnostics.js'
import { mapPaths, toCopy, toUser } from '../../harness/kbuild/path-map.js'
import { findProject } from '../../harness/kbuild/project.js'
import { fingerprints, readSources } from '../../harness/kbuild/sources.js'
import { loadOrder } from '../../harness/kbuild/symbols.js'
import { writeFiles } from '../support/apt-repository.js'
import { project } from '../support/cli.js'

const snapshot = (dir) => readSources(findProject(path.join(dir, 'm'), {}))
const taken = (dir) => [...snapshot(dir).files.keys()].map((file) => path.relative(dir, file)).sort()
const empty = (names) => Object.fromEntries(names.map((name) => [name, '']))

t.test('tests, documents, results and old products are no input', async (t) => {
  const names = 'a.klog a.test.ts README.md report.xml .a.c.swp a.c~ a.o a.ko a.mod.c .a.o.cmd Module.symvers'
  const dirs = ['.git/x.c', 'node_modules/x.c', 'kmodrig-results/x.c', '.cache/x.c']
  const dir = project(t, {
    ...empty([...names.split(' '), ...dirs, 'a.c', 'VERSION'].map((name) => `m/${name}`)),
    'm/Makefile':
      '# See README.md\ntest:\n\tkmodrig test a.klog\ninstall:\n\tinstall README.md /usr/share/doc\n',
  })
  t.same(taken(dir), ['m/Makefile', 'm/VERSION', 'm/a.c'])
})

t.test('a document is an input where the build names it', async (t) => {
  const dir = project(t, {
    'm/Kbuild': 'V := $(shell cat version.txt) $(wildcard fw/*) $(shell ./gen.sh)\ninclude .config\n',
    'm/gen.sh': 'cat table.json',
    'm/a.S': '.incbin "logo.png"',
    ...empty(['m/version.txt', 'm/fw/x.log', 'm/.config', 'm/table.json', 'm/logo.png', 'm/other.txt']),
  })
  const expected = '.config Kbuild a.S fw/x.log gen.sh logo.png table.json version.txt'
  t.same(
    taken(dir),
    expected.split(' ').map((name) => `m/${name}`),
  )
})

t.test('what makefiles reach above the directory is copied, and nothing else there', async (t) => {
  const dir = project(t, {
    'm/Kbuild':
      'TOP := ..\na-y := ../lib/x.o $(TOP)/more/y.o $(wildcard ../*.c)\nccflags-y := -I$(src)/../inc\n',
    'm/run.sh': 'cd ../other',
    ...empty(['lib/x.c', 'more/y.c', 'top.c', 'inc/x.h', 'other/z.c']),
  })
  t.same(taken(dir), ['lib/x.c', 'm/Kbuild', 'm/run.sh', 'more/y.c', 'top.c'])
})

t.test(
  'a directory above is copied though it holds an old object, or an included makefile names it',
  async (t) => {
    const dir = project(t, {
      'm/Kbuild': 'a-y := ../lib/x.o\ninclude $(src)/mk/more.mk\n',
      'm/mk/more.mk': 'a-y += ../more/y.o\n',
      ...empty(['lib/x.c', 'lib/x.o', 'more/y.c']),
    })
    t.same(taken(dir), ['lib/x.c', 'm/Kbuild', 'm/mk/more.mk', 'more/y.c'])
  },
)

t.test('a makefile that is named by absolute path counts, even before it exists', async (t) => {
  const dir = project(t)
  writeFiles(dir, { 'm/Kbuild': `-include ${dir}/local.mk\n` })
  const before = fingerprints(snapshot(dir))
  writeFiles(dir, { 'local.mk': 'DEBUG := 1\n' })
  t.notSame(fingerprints(snapshot(dir)), before)
})

t.test('links in circles, kernel trees and bulk are not crawled', async (t) => {
  const bulk = Array.from({ length: 2001 }, (_, index) => `m/rootfs/${index}`)
  const dir = project(t, empty(['m/Kbuild', 'm/linux/include/linux/kconfig.h', 'beside.c', ...bulk]))
  for (const [name, target] of Object.entries({ self: '.', up: '..', loop: 'loop', gone: 'nowhere' })) {
    fs.symlinkSync(target, path.join(dir, 'm', name))
  }
  t.same(taken(dir), ['m/Kbuild'])
})

t.test('any path has a place in the copy that make can take, and a way back', async (t) => {
  for (const dir of ['/plain', '/a b/é', `/it's "$x"/100%:#/(y)`]) {
    const paths = mapPaths('/work/tree', dir)
    const copy = toCopy(`${dir}/a.c`, paths)
    t.match(copy, /^\/work\/tree\/[\wé/.-]+$/)
    t.equal(toUser(`${copy}:1: error`, paths), `${dir}/a.c:1: error`)
  }
})

t.test('an error is shown however many warnings come before it', async (t) => {
  const flood = 'a.c:1: warning: unused\n'.repeat(500)
  const output = parseOutput(`Building\n  CC [M]  a.o\n${flood}  CC [M]  b.o\n${flood}b.c:2: error: no\n`)
  t.match(errorText(output), /b\.c:2: error: no\n[^]*\(\d+ more lines\)$/)
  t.notMatch(warningText(output), 'Building')
})

t.test('modules load after what they need, and a circle is an error unless it is soft', async (t) => {
  const order = (...modules) =>
    loadOrder(modules.map(([name, uses = [], before = []]) => ({ name, uses, before }))).map(
      ({ name }) => name,
    )
  t.same(order(['a', ['b', 'ext4'], ['c']], ['b'], ['c']), ['c', 'b', 'a'])
  t.same(order(['a', [], ['b']], ['b', ['a']]), ['a', 'b'])
  t.throws(() => order(['a', ['b']], ['b', ['a']]), { status: 1, message: 'a -> b -> a' })
})
