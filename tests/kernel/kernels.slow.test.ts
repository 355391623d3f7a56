import { execFileSync, spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { diskUse } from '../../harness/host/cache-layout.js'
import { entryDirs } from '../../harness/host/cache-prune.js'
import { packageFile } from '../../harness/host/paths.js'
import { buildModules } from '../../harness/kbuild/build.js'
import { readConfig } from '../../harness/kernel/config.js'
import { readFragments, requireEffect } from '../../harness/kernel/debug/fragments.js'
import { fetchKernel, resolveKernel } from '../../harness/kernel/resolve.js'
import { readSourceTree } from '../../harness/kernel/debug/source-tree.js'
import { ownCache, writeFiles } from '../support/apt-repository.js'
import { kernelSourceArchive } from '../support/selftests.js'

t.setTimeout(7_200_000)

for (const request of [{ kernel: '6.12' }, { kernel: '6.12-debug' }, { arch: 'arm64' }]) {
  t.test(`a module builds cleanly for ${JSON.stringify(request)}`, async (t) => {
    const kernel = await resolveKernel(request)
    const { modules, warnings } = await buildModules([packageFile('modules/hello')], kernel)
    t.equal(warnings, '')
    t.ok(fs.readFileSync(modules[0].path).includes(`vermagic=${kernel.release} `))
    t.match(execFileSync('readelf', ['-S', modules[0].debugPath]).toString(), '.debug_line')
  })
}

t.test('the debug kernel has its options built in, starts every CPU and ends QEMU on a panic', async (t) => {
  const kernel = await resolveKernel({ kernel: '6.12-debug' })
  requireEffect(readFragments('6.12', kernel.arch, []), fs.readFileSync(kernel.configFile, 'utf8'))
  const modular = [...readConfig(kernel)].filter(([, value]) => value === 'm').map(([name]) => name)
  t.same(modular, ['CONFIG_BLK_DEV_LOOP', 'CONFIG_VIRTIO_BLK'], 'all but the two disk drivers')
  t.ok(diskUse(kernel.modulesRoot) < 200e6, 'its objects and source are gone')

  const { qemu, machine, emulatedCpu, console } = kernel.arch
  const boot = [
    '-kernel',
    kernel.image,
    '-append',
    [`console=${console} panic=-1`, ...kernel.cmdline].join(' '),
  ]
  const shape = ['-M', machine, '-cpu', emulatedCpu, '-smp', '2', '-m', String(kernel.memory)]
  const quiet = ['-nodefaults', '-display', 'none', '-serial', 'stdio', '-no-reboot']
  const { status, stdout } = spawnSync(qemu, [...boot, ...shape, ...quiet], {
    encoding: 'utf8',
    timeout: 900_000,
  })
  t.equal(status, 0)
  const [log, panic] = stdout.split('Kernel panic - not syncing: ')
  t.match(log, /Brought up 1 node, 2 CPUs/)
  t.notMatch(log, /WARNING:|BUG:|UBSAN:/)
  t.match(panic, /^VFS: Unable to mount root fs/, 'it went as far as it can without an init')
})

t.test("a debug kernel from the user's source and fragment", async (t) => {
  const archive = await kernelSourceArchive('6.12')
  const dir = ownCache(t)
  const request = { kernel: '6.12-debug', kernelSource: `${dir}/linux`, kernelConfig: [`${dir}/mine.config`] }
  fs.mkdirSync(request.kernelSource)
  const unused = [
    'drivers/*.[ch]',
    'sound/*.[ch]',
    'fs/*.[ch]',
    'net/*.[ch]',
    '*.dts*',
    '*.rst',
    '*.yaml',
    '*.json',
  ]
  execFileSync('tar', [
    '-xf',
    archive,
    '-C',
    request.kernelSource,
    '--strip-components=1',
    '--anchored',
    ...unused.map((pattern) => `--exclude=linux-source-6.12/${pattern}`),
  ])
  // The build stops at its first object of init/, so this test never pays for a whole kernel.
  fs.appendFileSync(`${request.kernelSource}/Kbuild`, '\nobj-y := init/\n')
  fs.writeFileSync(`${request.kernelSource}/init/Makefile`, 'obj-y := mine.o\n')
  fs.writeFileSync(`${request.kernelSource}/init/mine.c`, '#error planted\n')
  const { stamps } = readSourceTree(request.kernelSource)

  writeFiles(dir, { 'mine.config': 'CONFIG_KASAN_INLINE=y\nCONFIG_RTC_INTF_DEV=y\n' })
  await t.rejects(fetchKernel(request), {
    status: 2,
    message: /did not take effect:\n.*mine.config:2: CONFIG_RTC_INTF_DEV=y is unknown, or depends.*\nOptions/,
  })

  fs.appendFileSync(`${dir}/mine.config`, 'CONFIG_RTC_CLASS=y\n')
  const out = path.join(entryDirs('kernel-builds')[0], 'out')
  const script = `import('${packageFile('harness/kernel/resolve.ts')}').then((m) => m.fetchKernel(${JSON.stringify(request)}))`
  const child = spawn(process.execPath, ['--import', 'tsx', '-e', script], { stdio: 'ignore' })
  const ended = once(child, 'exit')
  // A dying make deletes what it is in the middle of, so wait for a step that follows the witness.
  const [early, later] = [`${out}/scripts/.sorttable.cmd`, `${out}/scripts/mod/empty.o`]
  t.notOk(fs.existsSync(early), 'nothing is built yet')
  while (!fs.existsSync(later) && child.exitCode === null) await new Promise((done) => setTimeout(done, 50))
  child.kill('SIGKILL')
  t.same(await ended, [null, 'SIGKILL'], 'it was killed on the way')
  const { mtimeMs } = fs.statSync(early)

  await t.rejects(fetchKernel(request), { status: 1, message: /init\/mine.c:1:2: error: #error planted/ })
  t.equal(fs.statSync(early).mtimeMs, mtimeMs, 'the second run carried on from the killed one')
  t.match(fs.readFileSync(`${out}/.config`, 'utf8'), /^CONFIG_RTC_INTF_DEV=y$/m)
  t.same(readSourceTree(request.kernelSource).stamps, stamps, 'the source is untouched')
})
