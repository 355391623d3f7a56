// `--kernel ./DIR` with stand-ins for each distribution's packages. brought.wide.test.ts boots real ones.
import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { pack } from 'tar-stream'
import { cpio } from '../../harness/image/cpio.js'
import { fetchKernel } from '../../harness/kernel/resolve.js'
import { buildPackage, ownCache, writeFiles } from '../support/apt-repository.js'
import { project } from '../support/cli.js'

const home = ownCache(t)
const R = '6.8.0-1-x'
const OPTIONS =
  'X86_64 MODULES PRINTK BLK_DEV_INITRD BINFMT_ELF BINFMT_SCRIPT DEVTMPFS PROC_FS SYSFS UNIX VIRTIO_PCI VIRTIO_CONSOLE HW_RANDOM_VIRTIO'
const CONFIG = OPTIONS.replace(/(\w+) ?/g, 'CONFIG_$1=y\n')
const under = (folder, files) =>
  Object.fromEntries(Object.entries(files).map(([name, each]) => [`${folder}/${name}`, each]))
const MODULES = { 'modules.builtin': '', 'modules.order': '' }
const HEADERS = { Makefile: '', 'Module.symvers': '', '.config': CONFIG }

function debs(t, packages) {
  const dir = project(t)
  for (const [name, files] of Object.entries(packages)) buildPackage(dir, { name, files })
  return dir
}

// A lead, an empty signature, an empty header, and the files.
function rpm(files) {
  const lead = Buffer.concat([Buffer.from('edabeedb030000000001', 'hex')], 96)
  const header = Buffer.concat([Buffer.from('8eade801', 'hex')], 16)
  const entries = Object.entries(files).map(([name, each]) =>
    typeof each !== 'string'
      ? { path: `/${name}`, target: each.link }
      : { path: `/${name}`, mode: 0o644, data: Buffer.from(each) },
  )
  return Buffer.concat([lead, header, header, cpio(entries)])
}

async function zst(entries) {
  const archive = pack()
  for (const [name, each] of entries)
    archive.entry(each.type ? { name, ...each } : { name }, each.type ? undefined : each)
  archive.finalize()
  const parts = []
  for await (const part of archive) parts.push(part)
  return execFileSync('zstd', ['-q'], { input: Buffer.concat(parts) })
}

const UBUNTU = {
  image: { [`boot/vmlinuz-${R}`]: 'image' },
  modules: under(`lib/modules/${R}`, MODULES),
  headers: {
    ...under(`usr/src/linux-headers-${R}`, {
      ...HEADERS,
      Makefile: { link: '../linux-headers-6.8.0-1/Makefile' },
    }),
    [`lib/modules/${R}/build`]: { link: `/usr/src/linux-headers-${R}` },
  },
  common: { 'usr/src/linux-headers-6.8.0-1/Makefile': '' },
}
const ARCH = under(`usr/lib/modules/${R}`, { vmlinuz: 'image', ...MODULES, ...under('build', HEADERS) })

t.test("each distribution's layout", async (t) => {
  const layouts = {
    Ubuntu: debs(t, UBUNTU),
    'an unpacked root': project(t, Object.assign({}, ...Object.values(UBUNTU))),
    Fedora: project(t, {
      'kernel-core.rpm': rpm(
        under(`lib/modules/${R}`, {
          vmlinuz: 'image',
          config: CONFIG,
          ...MODULES,
          build: { link: `/usr/src/kernels/${R}` },
        }),
      ),
      'kernel-devel.rpm': rpm(under(`usr/src/kernels/${R}`, { Makefile: '', 'Module.symvers': '' })),
    }),
    Arch: project(t, { 'linux.pkg.tar.zst': await zst(Object.entries(ARCH)) }),
  }
  for (const [name, dir] of Object.entries(layouts)) {
    const { release, vmlinuz, buildDir } = await fetchKernel({ kernel: dir })
    t.same(
      [release, fs.readFileSync(vmlinuz, 'utf8'), fs.readFileSync(`${buildDir}/.config`, 'utf8')],
      [R, 'image', CONFIG],
      name,
    )
    t.ok(fs.realpathSync(`${buildDir}/Makefile`).startsWith(home), 'its headers are those in the cache')
  }
})

t.test('what is missing is named', async (t) => {
  const parts = {
    image: /the image .*kernel-core/,
    modules: /the modules .*linux-modules/,
    headers: /the headers .*kernel-devel/,
    common: /the common half/,
  }
  for (const [name, message] of Object.entries(parts)) {
    const rest = Object.fromEntries(Object.entries(UBUNTU).filter(([each]) => each !== name))
    await t.rejects(fetchKernel({ kernel: debs(t, rest) }), { status: 2, message }, name)
  }
  const having = (config, more) =>
    fetchKernel({ kernel: project(t, { ...ARCH, [`usr/lib/modules/${R}/build/.config`]: config, ...more }) })
  await t.rejects(having(CONFIG.replace('CONFIG_VIRTIO_CONSOLE=y', '')), {
    status: 2,
    message: /needs CONFIG_VIRTIO_CONSOLE/,
  })
  await t.rejects(having(CONFIG.replace('CONSOLE=y', 'CONSOLE=m')), {
    status: 2,
    message: /lacks the modules/,
  })
  await t.rejects(having(CONFIG.replace('X86_64', 'ARM64')), { status: 2, message: /Add --arch arm64/ })
  await t.rejects(having(CONFIG, { 'boot/vmlinuz-6.9': '' }), {
    status: 2,
    message: /several kernels \(6.8.0-1-x, 6.9\)/,
  })
  await t.rejects(fetchKernel({ kernel: project(t, { 'cut.deb': '!<arch>\n' }) }), {
    status: 2,
    message: /cannot unpack .*cut\.deb/,
  })
})

t.test('no path of a package leads outside the cache', async (t) => {
  const outside = project(t, { secret: 'mine' })
  const climbing = `${'../'.repeat(12)}${outside.slice(1)}`
  const attempts = {
    'a path that climbs': [[`${climbing}/new`, 'x']],
    'an absolute path': [[`${outside}/new`, 'x']],
    'through an absolute link': [
      ['door', { type: 'symlink', linkname: outside }],
      ['door/new', 'x'],
    ],
    'through a link that climbs': [
      ['door', { type: 'symlink', linkname: climbing }],
      ['door/new', 'x'],
    ],
    'through two links': [
      ['a', { type: 'symlink', linkname: '.' }],
      ['a/a/door', { type: 'symlink', linkname: `a/a/${climbing}` }],
      ['door/new', 'x'],
    ],
    'over a link': [
      ['file', { type: 'symlink', linkname: `${outside}/secret` }],
      ['file', 'x'],
    ],
    'over a hard link': [
      ['file', { type: 'link', linkname: `${outside}/secret` }],
      ['file', 'x'],
    ],
  }
  for (const [name, entries] of Object.entries(attempts)) {
    const dir = project(t)
    writeFiles(dir, { 'p.pkg.tar.zst': await zst(entries) })
    await t.rejects(fetchKernel({ kernel: dir }), { status: 2 }, name)
    t.same(
      [fs.readdirSync(outside), fs.readFileSync(path.join(outside, 'secret'), 'utf8')],
      [['secret'], 'mine'],
    )
  }
})
