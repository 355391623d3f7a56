// What builds do with symbols, wrappers, odd paths and mistakes, short of loading the result.
import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { buildModules } from '../../harness/kbuild/build.js'
import { locate } from '../../harness/kbuild/locate.js'
import { resolveKernel } from '../../harness/kernel/resolve.js'
import { ownCache, writeFiles } from '../support/apt-repository.js'
import { project } from '../support/cli.js'
import { copyShape, countProcesses, shapes, source, wordOf } from '../support/projects.js'
import { wideTest } from '../support/wide.js'

t.setTimeout(1_800_000)
const kernel = await resolveKernel()
const newer = await resolveKernel({ kernel: '6.12' })
ownCache(t)

const lone = (t, text) => path.join(project(t, { 'm.c': text }), 'm.c')
const versionOf = (module, symbol) =>
  execFileSync('/sbin/modprobe', ['--dump-modversions', module.path])
    .toString()
    .split('\n')
    .find((line) => line.endsWith(symbol))

wideTest('the sample modules build with no warning', async (t) => {
  const samples = ['hello', 'pcd', 'log-levels'].map((name) => path.join(shapes, '../../../modules', name))
  for (const each of [kernel, newer]) t.equal((await buildModules(samples, each)).warnings, '', each.name)
})

t.test('a user of a symbol follows its exporter, whether that is source or built', async (t) => {
  const exporter = (type) => source('""', `${type} shared;\nEXPORT_SYMBOL_NS_GPL(shared, SPACE);`)
  const dir = project(t, {
    'user.c': source('""', 'extern int shared;\nint *used = &shared;\nMODULE_IMPORT_NS(SPACE);'),
    'giver.c': exporter('int'),
  })
  const [user, giver] = ['user.c', 'giver.c'].map((name) => path.join(dir, name))
  const first = await buildModules([user, giver], newer)
  t.match(first, { modules: [{ name: 'giver' }, { name: 'user', depends: ['giver'] }], warnings: /^$/ })
  t.equal(await countProcesses(() => buildModules([giver, user], newer)), 0)
  await t.rejects(buildModules([user], newer), {
    status: 1,
    message: /user.ko uses symbols .* lacks: shared\n/,
  })
  t.same((await buildModules([user, first.modules[0].path], newer)).modules[1], first.modules[1])

  writeFiles(dir, { 'giver.c': exporter('unsigned') })
  const second = await buildModules([user, giver], newer)
  t.not(versionOf(second.modules[1], 'shared'), versionOf(first.modules[1], 'shared'))
})

t.test('every missing symbol is named, with advice for a debug kernel', async (t) => {
  const names = [...'abcdefghijkl'].map((letter) => `absent_${letter}`)
  const file = lone(
    t,
    source('""', `extern int ${names};\nint *all[] = { ${names.map((name) => `&${name}`)} };`),
  )
  const message = `lacks: ${names.join(', ')}\n`
  await t.rejects(buildModules([file], kernel), { status: 1, message })
  await t.rejects(buildModules([file], { ...kernel, name: '6.1-debug' }), { message: '--kernel-config FILE' })
})

t.test("a wrapper's side effects stay off the host, and are listed", async (t) => {
  const host = project(t)
  const { warnings } = await buildModules([copyShape(t, 'side-effects')], kernel, { make: { HOST: host } })
  t.same(fs.readdirSync(host), [])
  t.same(warnings.split('\n').slice(1), [
    `  ./install-hooks ${host}`,
    `  cp eager.ko ${host}/eager.ko`,
    `  echo "options eager" > ${host}/eager.conf`,
  ])
})

t.test('a wrapper cannot write through the links around the copy', async (t) => {
  const recipes = [
    '$(MAKE) -C $(KDIR) M=$$PWD',
    'cd .. && rm -f */keep',
    'cd ../out && echo >new',
    'mkdir own',
  ]
  const dir = project(t, {
    'm/Makefile': `obj-m := m.o\nall:\n\t${recipes.join('\n\t')}\n`.replaceAll('..', '$(subst x,.,xx)'),
    'm/m.c': source('""'),
    'out/keep': '',
  })
  const { warnings } = await buildModules([`${dir}/m`], kernel)
  t.same(fs.readdirSync(`${dir}/out`), ['keep'])
  t.same(warnings.split('\n').slice(1), ['  rm -f */keep', '  echo > new'])
})

t.test("a wrapper's loop cannot hide a compile error", async (t) => {
  const dir = project(t, {
    Makefile: 'all:\n\tfor d in a b; do $(MAKE) -C $(KDIR) M=$(PWD)/$$d; done\n',
    'a/Kbuild': 'obj-m := a.o\n',
    'a/a.c': 'broken\n',
    'b/Kbuild': 'obj-m := b.o\n',
    'b/b.c': source('""'),
  })
  await t.rejects(buildModules([dir], kernel), { status: 1, message: `${dir}/a/a.c:1:1: error:` })
})

t.test('a wrapper with a stamp file is not believed', async (t) => {
  const makefile = 'obj-m := m.o\nstamp:\n\t$(MAKE) -s -C $(KDIR) M=$$PWD\n\ttouch stamp\n'
  const dir = project(t, { Makefile: makefile, 'm.c': source('"one"') })
  await buildModules([dir], kernel)
  writeFiles(dir, { 'm.c': source('"two"') })
  t.equal(wordOf((await buildModules([dir], kernel)).modules[0]), 'two')
})

t.test('a build that goes wrong says how', async (t) => {
  const twice = { Kbuild: 'obj-m := a/ b/\n' }
  for (const name of 'ab')
    Object.assign(twice, { [`${name}/Kbuild`]: 'obj-m := m.o\n', [`${name}/m.c`]: source('""') })
  for (const [files, message, options] of [
    [{ Kbuild: 'obj-$(CONFIG_ABSENT) := m.o\n' }, /made no \.ko file/],
    [{ Makefile: 'all:\n\t./build.sh\n' }, /made no \.ko file[^]*not run[^]*\n {2}\.\/build\.sh$/],
    [{ Kbuild: 'obj-m := gone.o\n' }, /No rule to make target '.*\/kmodrig-test-\w+\/gone\.o'/],
    [
      { 'dkms.conf': 'BUILD_EXCLUSIVE_CONFIG=CONFIG_ABSENT\n' },
      /rules out kernel .*: it needs CONFIG_ABSENT$/,
    ],
    [twice, /a\/m\.k?o[^]*b\/m\.k?o/],
    [{}, /does not build for kernel .*:\nno luck$/, { build: 'echo no luck; false' }],
  ]) {
    await t.rejects(
      buildModules([project(t, files)], kernel, options),
      { status: 1, message },
      String(message),
    )
  }
})

t.test('sources, cache and kernel may all lie on paths that kbuild cannot take', async (t) => {
  const cache = path.join(ownCache(t), 'my caché')
  process.env.KMODRIG_CACHE = cache
  const headers = path.join(cache, 'headers')
  fs.mkdirSync(cache)
  execFileSync('cp', ['-a', path.join(kernel.modulesRoot, 'usr'), headers])
  const moved = { ...kernel, buildDir: path.join(headers, 'src', path.basename(kernel.buildDir)) }

  const dir = copyShape(t, 'kbuild', `l'été "100%" $HOME: a=b`)
  fs.renameSync(path.join(dir, 'plain.c'), path.join(dir, 'my plain.c'))
  const { modules, paths } = await buildModules([path.join(dir, 'my plain.c')], moved)
  t.equal(modules[0].name, 'my_plain')
  const lines = await locate(modules[0], { symbol: 'init_module', offset: 0 }, false)
  t.match(lines, [{ file: path.join(dir, 'my plain.c'), own: true }])
  t.notOk(fs.existsSync(paths[0][0]), 'the temporary copy is gone')
})
