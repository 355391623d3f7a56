import fs from 'node:fs'
import os from 'node:os'
import t from 'tap'
import { architectures, findArch, isNative } from '../../harness/host/arch.js'
import { onProgress } from '../../harness/host/progress.js'
import { parseConfig, readConfig } from '../../harness/kernel/config.js'
import { formatConfig, readFragments, requireEffect } from '../../harness/kernel/debug/fragments.js'
import { findInstalled, installedKernel, installedReleases } from '../../harness/kernel/origins/installed.js'
import { findInTree, inTreeModules } from '../../harness/kernel/intree.js'
import { matchAlias } from '../../harness/kernel/module-index.js'
import { fetchKernel, resolveKernel } from '../../harness/kernel/resolve.js'
import { dropStaleObjects, readSourceTree } from '../../harness/kernel/debug/source-tree.js'
import { aptRepository, ownCache, writeFiles } from '../support/apt-repository.js'
import { configText, moduleFiles, tinyModule } from '../support/kernel-packages.js'

t.setTimeout(600_000)
onProgress(() => {})
const arch = findArch()
const foreign = architectures.find((row) => !isNative(row))
const names = async (kernel, wanted) => (await inTreeModules(kernel, wanted)).map(({ name }) => name)

t.test("the distribution's default kernel", async (t) => {
  const kernel = await resolveKernel({})
  t.equal(await resolveKernel({}), kernel)
  t.equal(readConfig(kernel).get('CONFIG_MODULES'), 'y')
  const isElf = fs.readFileSync(kernel.image).toString('latin1', 1, 4) === 'ELF'
  t.equal(isElf, readConfig(kernel).has('CONFIG_PVH'), 'it is decompressed where PVH can boot that')

  const order = await names(kernel, ['nf-nat', 'nf_conntrack'])
  t.same(order.slice(-2), ['nf_conntrack', 'nf_nat'])
  t.ok(order.includes('nf_defrag_ipv6'))
  t.ok((await names(kernel, ['btrfs'])).includes('blake2b_generic'), 'a soft dependency, named by an alias')
  t.same(await names(kernel, ['binfmt_script']), [], 'built in')
  await t.rejects(names(kernel, ['btrfz']), { status: 2, message: /no module "btrfz"; did you mean "btrfs"/ })
  await t.rejects(names(kernel, ['constructor']), { status: 2 })
  t.same(await findInTree(kernel, 'fs-btrfs'), ['btrfs'])
  t.same(await findInTree(kernel, 'char-major-7654-0'), [])
})

t.test('aliases are shell patterns, and config strings lose their quotes', async (t) => {
  const aliases: [string, string][] = [['usb:v1d0[0-2]?.*', 'gadget']]
  t.same(matchAlias(aliases, 'usb:v1d01x.rest'), ['gadget'])
  t.same(matchAlias(aliases, 'usb:v1d03x.rest'), [])
  t.same(matchAlias(aliases, 'usb:v1d01xyrest'), [])
  t.same([...parseConfig('# CONFIG_A is not set\nCONFIG_B="x \\"y\\""\n')], [['CONFIG_B', 'x "y"']])
})

t.test('an installed kernel', async (t) => {
  const root = ownCache(t)
  const problem = () => findInstalled('6.9.1', root)['problem']
  const modules = 'lib/modules/6.9.1'
  t.match(problem(), /not installed/)
  writeFiles(root, { ...moduleFiles(modules), [`${modules}/updates/dkms/mine.ko`]: tinyModule() })
  t.same(installedReleases(root), ['6.9.1'])
  t.match(problem(), /image is not at/)
  writeFiles(root, { 'boot/vmlinuz-6.9.1': 'image' })
  t.match(problem(), /Install linux-headers-6.9.1/)
  writeFiles(root, { [`${modules}/build/.config`]: configText('6.9.1') })

  const load = async () => {
    const stored = await installedKernel(findInstalled('6.9.1', root) as never, { arch })
    return { ...stored, name: 'host', request: {} }
  }
  const kernel = await load()
  t.same(await names(kernel, ['tiny']), ['tiny'])
  t.same(await findInTree(kernel, 'mine'), [], 'what DKMS installed is not in-tree')
  writeFiles(root, { 'boot/vmlinuz-6.9.1': 'an upgrade' })
  t.equal(fs.readFileSync((await load()).image, 'utf8'), 'an upgrade')

  fs.chmodSync(`${root}/boot/vmlinuz-6.9.1`, 0)
  const uid = process.geteuid()
  process.seteuid(uid || 65534)
  const unreadable = problem()
  process.seteuid(uid)
  t.match(unreadable, /only root may read its image.*\n +sudo chmod a\+r .*vmlinuz-6.9.1$/)
})

t.test("the host's kernel is used, or the obstacle is named", async (t) => {
  aptRepository(t, [{ name: 'unrelated' }]).update()
  const obstacle = findInstalled(os.release())['problem']
  if (obstacle) await t.rejects(fetchKernel({ kernel: 'host' }), { status: 3, message: obstacle })
  else t.equal((await fetchKernel({ kernel: 'host' })).release, os.release())
  await t.rejects(fetchKernel({ kernel: 'host', arch: foreign.name }), { status: 2, message: /drop --arch/ })
})

t.test('a build tree', async (t) => {
  const tree = `${ownCache(t)}/linux`
  const refuses = (message, request = {}) =>
    t.rejects(fetchKernel({ kernel: tree, ...request }), { status: 2, message })
  await refuses(/no such directory/)
  writeFiles(tree, { Makefile: 'all:' })
  await refuses(/no \.config/)
  writeFiles(tree, { '.config': configText('6.13.2') })
  await refuses(/a guest needs CONFIG_PRINTK, .*CONFIG_VIRTIO_CONSOLE, CONFIG_HW_RANDOM_VIRTIO/)
  fs.appendFileSync(`${tree}/.config`, formatConfig(readFragments('6.13', arch, [])))
  await refuses(/Run `make` there/)
  writeFiles(tree, {
    [arch.image]: 'image',
    'Module.symvers': 'symbols',
    'include/config/kernel.release': '6.13.2-mine\n',
    'modules.order': 'drivers/a.o\ndrivers/b.o\ndrivers/c.o\n',
    'drivers/a.ko': tinyModule('softdep=pre: b-alias post: c'),
    'drivers/b.ko': tinyModule('alias=b-alias'),
    'drivers/c.ko': tinyModule(),
  })
  await refuses(`Add --arch ${arch.name}`, { arch: foreign.name })

  const before = fs.readdirSync(tree, { recursive: true })
  const kernel = await fetchKernel({ kernel: tree })
  t.match(kernel, { release: '6.13.2-mine', version: [6, 13, 2], buildDir: fs.realpathSync(tree) })
  t.same(await names(kernel, ['a']), ['b', 'a', 'c'])
  t.same(fs.readdirSync(tree, { recursive: true }), before)
  t.equal((await fetchKernel({ kernel: tree })).id, kernel.id)
  writeFiles(tree, { 'drivers/c.ko': tinyModule('version=2') })
  t.not((await fetchKernel({ kernel: tree })).id, kernel.id)
  await t.rejects(names(kernel, ['c']), { status: 3, message: /changed while it was in use/ })
})

t.test('config fragments', async (t) => {
  const file = `${ownCache(t)}/mine.config`
  const read = (text) => (fs.writeFileSync(file, text), readFragments('6.12', arch, [file]))
  const bundled = formatConfig(readFragments('6.12', arch, []))
  t.same(bundled.match(/.*=m$/gm), ['CONFIG_BLK_DEV_LOOP=m', 'CONFIG_VIRTIO_BLK=m'])
  t.match(bundled, 'FUNCTION_GRAPH_RETVAL')
  t.notMatch(formatConfig(readFragments('6.1', arch, [])), 'FUNCTION_GRAPH_RETVAL')
  t.match(bundled, 'CONFIG_BLK_DEV_WRITE_MOUNTED=y')
  t.match(formatConfig(readFragments('7.3', arch, [])), 'CONFIG_KUNIT_AUTORUN_ENABLED=y')
  t.equal(readFragments('6.1', arch, []).get('CONFIG_FAULT_INJECTION_STACKTRACE_FILTER').value, 'n')
  const withoutKasan = bundled.replace(/^CONFIG_KASAN.*\n/gm, '')
  t.throws(() => requireEffect(readFragments('6.12', arch, []), withoutKasan), /CONFIG_KASAN=y/)

  const wanted = read('\uFEFF# mine\r\n# CONFIG_KASAN is not set\r\nCONFIG_USB=m\r\n')
  t.doesNotThrow(() => requireEffect(wanted, `${withoutKasan}CONFIG_USB=m\n`))
  t.throws(() => requireEffect(wanted, withoutKasan), /mine.config:3: CONFIG_USB=m is unknown, or depends/)
  t.throws(
    () => requireEffect(wanted, `${bundled}CONFIG_USB=m\n`),
    /mine.config:2: CONFIG_KASAN=n came out as y/,
  )
  t.throws(() => read('\nI2C=y\n'), { status: 2, message: /mine.config:2: expected CONFIG_NAME=VALUE/ })
  t.throws(() => readFragments('6.12', arch, [`${file}x`]), { status: 2, message: /no such file/ })
})

t.test("a change to the user's source never leaves a stale kernel", async (t) => {
  const dir = ownCache(t)
  const source = `${dir}/linux`
  const request = { kernel: '6.12-debug', kernelSource: source }
  await t.rejects(fetchKernel(request), { status: 2, message: /not a kernel source tree/ })
  writeFiles(source, {
    Makefile: 'VERSION = 6\nPATCHLEVEL = 13\n',
    Kconfig: '#',
    'mm/a.c': 'one',
    loop: { link: '.' },
  })
  await t.rejects(fetchKernel(request), { status: 2, message: /ask for 6.13-debug/ })

  const keepsObjects = () => {
    writeFiles(dir, { 'out/a.o': 'x' })
    dropStaleObjects(readSourceTree(source), `${dir}/out`)
    return fs.existsSync(`${dir}/out/a.o`)
  }
  const { stamps } = readSourceTree(source)
  t.ok(keepsObjects())
  writeFiles(source, { '.git/index': 'x' })
  t.same(readSourceTree(source).stamps, stamps)
  writeFiles(source, { 'mm/a.c': 'other' })
  t.notSame(readSourceTree(source).stamps, stamps)
  t.ok(keepsObjects(), 'make sees an ordinary edit')
  fs.utimesSync(`${source}/mm/a.c`, 1e9, 1e9)
  t.notOk(keepsObjects(), 'but not a file with an old date')
  // The last build is dated a minute on, so that this file is older than it, with no sign of backdating.
  writeFiles(source, { 'mm/a.c': 'moved in' })
  fs.utimesSync(`${dir}/out/.source-stamps.json`, new Date(), new Date(Date.now() + 60_000))
  t.notOk(keepsObjects(), 'nor one that was written before the last build, and moved in since')

  writeFiles(source, { '.config': '#' })
  await t.rejects(fetchKernel(request), { status: 2, message: /make mrproper/ })
})
