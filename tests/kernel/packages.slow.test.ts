import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import t from 'tap'
import { register } from '../../harness/cli/kernel.js'
import { architectures, findArch, isNative } from '../../harness/host/arch.js'
import { onProgress } from '../../harness/host/progress.js'
import { findInTree, inTreeModules } from '../../harness/kernel/intree.js'
import { listKernels } from '../../harness/kernel/list.js'
import { fetchKernel, verifyKernel } from '../../harness/kernel/resolve.js'
import { unpackPackages } from '../../harness/kernel/apt/sysroot.js'
import { aptRepository, hostArch } from '../support/apt-repository.js'
import { runCommand } from '../support/command.js'
import { debianKernel, ubuntuKernel } from '../support/kernel-packages.js'
import { DISK_FULL, onSmallDisk } from '../support/small-disk.js'

t.setTimeout(300_000)
let steps = []
onProgress(({ label, state }) => state === 'start' && steps.push(label))
const make = (kernel) => execFileSync('make', ['-s', '-C', kernel.buildDir], { encoding: 'utf8' }).trim()
const releaseOf = async (kernel?, options?) => (await fetchKernel({ kernel }, options)).release
const foreign = architectures.find((arch) => !isNative(arch))

t.test("Debian's packages", async (t) => {
  const newer = debianKernel('6.12.9+deb13', { version: '6.12.9', lib: 'usr/lib', isDefault: false })
  const cloud = ['image', 'headers'].map((part) => ({
    name: `linux-${part}-6.12.10+deb13-cloud-${hostArch}`,
  }))
  const older = debianKernel('6.1.0-9', { isDefault: false })
  const source = { name: 'linux-source-6.12', arch: 'all' }
  aptRepository(t, [...debianKernel('6.1.0-10'), ...older, ...newer, ...cloud, source]).update()

  steps = []
  const [kernel, twin] = await Promise.all([fetchKernel({}), fetchKernel({ kernel: '6.1' })])
  t.match(kernel, { name: '6.1', release: `6.1.0-10-${hostArch}`, version: [6, 1, 5], id: twin.id })
  t.equal(steps.filter((step) => step.startsWith('downloading')).length, 1, 'two requests, one download')
  t.equal(make(kernel), hostArch, 'the Makefile finds its other half and the build tools')

  const merged = await fetchKernel({ kernel: '6.12' })
  t.equal(merged.release, `6.12.9+deb13-${hostArch}`, 'a series means the ordinary flavour')
  t.same(await findInTree(merged, 'fs-tiny'), ['tiny'], 'modules may lie under /usr')

  const rows = (await runCommand(t, register, 'kernel', 'list', '--all')).replace(/ +/g, ' ').split('\n')
  t.ok(rows.includes(`6.1 (default) 6.1.0-10-${hostArch} cached`))
  t.ok(rows.includes(`6.1.0-9-${hostArch} 6.1.0-9-${hostArch} to download`))
  t.ok(rows.includes('6.12-debug - to build'))
  t.match(await runCommand(t, register, 'kernel', 'fetch', `6.1.0-9-${hostArch}`), /^6.1.0-9-[^]*headers/)
  await t.rejects(runCommand(t, register, 'kernel', 'fetch', '6.1', '--kernel-config', 'x'), { status: 2 })
  for (const spec of ['5.4', '6.1-debug', 'newest']) {
    const message = new RegExp(`^unknown kernel "${spec}".*available: 6.1, 6.12, 6.12-debug, `)
    await t.rejects(fetchKernel({ kernel: spec }), { status: 2, message })
  }
})

t.test("Ubuntu's packages", async (t) => {
  const firmware = { name: 'linux-firmware', files: { 'lib/firmware/huge': 'x' } }
  const hwe = ubuntuKernel('6.11.0-17', '6.11.11', 'linux-hwe-6.11')
  const source = { name: 'linux-source-6.8.0', arch: 'all' }
  aptRepository(t, [...ubuntuKernel('6.8.0-45', '6.8.12'), ...hwe, firmware, source]).update()

  const kernel = await fetchKernel({})
  t.match(kernel, { name: '6.8', release: '6.8.0-45-generic', version: [6, 8, 12] })
  t.equal(make(kernel), 'linux-headers-6.8.0-45')
  t.match(await inTreeModules(kernel, ['tiny', 'extra']), [{ name: 'tiny' }, { name: 'extra' }])
  t.equal(
    fs.realpathSync(`${kernel.modulesRoot}/lib/modules/${kernel.release}/build`),
    fs.realpathSync(kernel.buildDir),
  )
  t.notOk(fs.existsSync(`${kernel.modulesRoot}/lib/firmware`))
  t.equal(make(await fetchKernel({ kernel: '6.11' })), 'linux-hwe-6.11-headers-6.11.0-17')
  t.ok((await listKernels()).kernels.some(({ spec }) => spec === '6.8-debug'))
})

t.test('a spec is looked up again when the lists change, and the cache serves offline', async (t) => {
  const repository = aptRepository(t, debianKernel('6.1.0-1'))
  repository.update()
  await releaseOf('6.1')
  repository.publish(debianKernel('6.1.0-2'))
  const { PATH } = process.env
  process.env.PATH = ''
  t.equal(await releaseOf('6.1'), `6.1.0-1-${hostArch}`, 'a warm run needs no tool')
  process.env.PATH = PATH

  repository.update()
  t.equal(await releaseOf('6.1'), `6.1.0-2-${hostArch}`)
  t.equal(await releaseOf(`6.1.0-1-${hostArch}`), `6.1.0-1-${hostArch}`, 'a release outlives its packages')

  repository.publish(debianKernel('6.1.0-3'))
  repository.update()
  repository.goOffline()
  t.equal(await releaseOf('6.1'), `6.1.0-2-${hostArch}`, 'the newer one cannot be downloaded')
  await t.rejects(releaseOf(`6.1.0-3-${hostArch}`), { status: 3, message: /Check the network/ })
  repository.publish(debianKernel('6.1.0-4'))
  t.equal(await releaseOf('6.1', { refresh: true }), `6.1.0-4-${hostArch}`)
  t.equal(await releaseOf('6.1'), `6.1.0-4-${hostArch}`)
})

t.test('stale lists are replaced by private ones', async (t) => {
  const repository = aptRepository(t, debianKernel('6.1.0-1'))
  repository.update()
  repository.publish(debianKernel('6.1.0-2'))
  t.equal(await releaseOf(), `6.1.0-2-${hostArch}`)
  t.match(execFileSync('apt-cache', ['pkgnames']).toString(), /linux-image-6.1.0-1-/, 'the old ones stay')
})

t.test('stale lists do not hide why a kernel could not be fetched', async (t) => {
  const repository = aptRepository(t, debianKernel('6.1.0-1'))
  repository.update()
  const packages = debianKernel('6.1.0-2')
  packages.at(-1).files['usr/lib/large'] = 'x'.repeat(2e6)
  repository.publish(packages)
  const { KMODRIG_CACHE, KMODRIG_SUITES } = process.env
  const options = { cwd: repository.dir, env: { KMODRIG_CACHE, KMODRIG_SUITES } }
  t.match(await onSmallDisk(`${KMODRIG_CACHE}/kernels`, '1m', ['kernel', 'fetch', '6.1'], options), DISK_FULL)

  fs.rmSync(`${repository.dir}/pool/${packages.at(-1).name}_1_${hostArch}.deb`)
  await t.rejects(releaseOf(), { status: 3, message: /Failed to fetch .*linux-kbuild-6.1.0-2/ })
})

t.test("another architecture, on a machine with no lists, leaves apt's state alone", async (t) => {
  const libraries = [
    { name: 'tool', depends: 'libone (>= 1), debconf', files: { 'bin/tool': { link: '/lib/libtwo.so' } } },
    { name: 'libone', depends: 'libgone | zlib1g:any' },
    { name: 'zlib1g', depends: 'libone', files: { 'lib/libtwo.so': foreign.debian } },
    { name: 'debconf', files: { 'bin/debconf': 'x' } },
  ].map((item) => ({ ...item, arch: foreign.debian }))
  const hostKbuild = debianKernel('6.1.0-1').at(-1)
  const kernels = debianKernel('6.1.0-1', { arch: foreign.debian })
  const repository = aptRepository(t, [...kernels, hostKbuild, ...libraries])
  fs.appendFileSync(
    process.env.APT_CONFIG,
    `APT::Update::Post-Invoke { "touch ${repository.lists}/hook"; };\n`,
  )

  const kernel = await fetchKernel({ arch: foreign.name })
  t.equal(kernel.release, `6.1.0-1-${foreign.debian}`)
  t.match(kernel.makeVariables, { ARCH: foreign.kbuild, CROSS_COMPILE: `${foreign.triplet}-` })
  t.equal(make(kernel), hostArch, "the build tools are the host's")

  const root = await unpackPackages(foreign, ['tool'])
  t.equal(fs.readFileSync(`${root}/bin/tool`, 'utf8'), foreign.debian)
  t.same(fs.readdirSync(`${root}/bin`), ['tool'])
  await t.rejects(unpackPackages(findArch(), ['tool']), { status: 3, message: /apt has no tool/ })
  t.same(fs.readdirSync(repository.lists), ['partial'])
})

t.test('truncated files are fetched again before they are used', async (t) => {
  const repository = aptRepository(t, debianKernel('6.1.0-1'))
  repository.update()
  const kernel = await fetchKernel({})
  const users = [
    [kernel.image, () => fetchKernel({})],
    [`${kernel.modulesRoot}/modules.json`, () => inTreeModules(kernel, ['tiny'])],
    [
      `${kernel.modulesRoot}/lib/modules/${kernel.release}/kernel/tiny.ko`,
      () => inTreeModules(kernel, ['tiny']),
    ],
    [`${kernel.buildDir}/Makefile`, () => verifyKernel(kernel)],
  ] as const
  for (const [file, use] of users) {
    const whole = fs.readFileSync(file)
    fs.truncateSync(file, 5)
    await use()
    t.ok(whole.equals(fs.readFileSync(file)), file.replace(kernel.modulesRoot, ''))
  }
  fs.truncateSync(kernel.image, 5)
  repository.goOffline()
  await t.rejects(fetchKernel({}), { status: 3, message: /^apt could not/ })
})
