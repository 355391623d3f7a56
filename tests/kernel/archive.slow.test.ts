// The kernels of other Debian releases, from a stand-in archive that the real apt reads.
import { execFileSync } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import net from 'node:net'
import t from 'tap'
import { expandAliases } from '../../harness/kernel/origins/aliases.js'
import { listKernels } from '../../harness/kernel/list.js'
import { debianMirror } from '../../harness/kernel/apt/mirror.js'
import { fetchKernel } from '../../harness/kernel/resolve.js'
import { aptRepository, hostArch } from '../support/apt-repository.js'
import { debianArchive } from '../support/debian-archive.js'
import { debianKernel } from '../support/kernel-packages.js'

t.setTimeout(300_000)
const releaseOf = async (kernel) => (await fetchKernel({ kernel })).release
const specsOf = async (kernel) => (await expandAliases([{ kernel }])).map((request) => request.kernel)

function setUp(t) {
  const host = aptRepository(t, debianKernel('6.1.0-9'))
  host.update()
  const root = debianArchive(host.dir, {
    oldoldstable: debianKernel('5.10.0-1'),
    oldstable: debianKernel('6.1.0-10'),
    stable: debianKernel('6.12.1+deb13'),
    'stable-backports': [
      ...['9.9.1+deb13', '9.10.1+deb13'].flatMap((abi) => debianKernel(abi, { isDefault: false })),
      { name: 'linux-source-9.9', arch: 'all' },
    ],
  })
  return { ...host, root }
}

t.test("each series is found, the host's own first", async (t) => {
  const { root, goOffline } = setUp(t)
  t.same(await specsOf('all'), ['5.10', '6.1', '6.12', '9.9', '9.10'])
  t.same(await specsOf('latest-debug'), ['9.9-debug'])
  t.equal(await releaseOf('6.1'), `6.1.0-9-${hostArch}`)
  t.equal(await releaseOf(`6.1.0-10-${hostArch}`), `6.1.0-10-${hostArch}`)
  t.equal(await releaseOf('5.10'), `5.10.0-1-${hostArch}`)
  t.match(await fetchKernel({ kernel: 'latest' }), { name: '9.10', release: `9.10.1+deb13-${hostArch}` })
  t.match((await listKernels()).kernels, [
    { spec: '5.10', state: 'cached' },
    { spec: '6.1', isDefault: true },
    { spec: '6.12', state: 'to download' },
  ])
  const message = /^unknown kernel "5.4".*available: 5.10, 6.1, 6.12, 9.9, 9.10, 9.9-debug, .*latest, all/
  await t.rejects(releaseOf('5.4'), { status: 2, message })
  await t.rejects(releaseOf('all'), { status: 2, message: /only one can be used here/ })

  goOffline()
  fs.rmSync(root, { recursive: true })
  process.env.PATH = ''
  t.equal(await releaseOf('latest'), `9.10.1+deb13-${hostArch}`, 'a cached one needs no network and no tool')
  t.equal(await releaseOf('5.10'), `5.10.0-1-${hostArch}`)
})

t.test('a bad mirror gives a short message and status 3, and leaves the cache usable', async (t) => {
  const { root } = setUp(t)
  const refuses = async (spec, pattern) => {
    const { status, message } = await specsOf(spec)
      .then(() => releaseOf(spec))
      .catch((error) => error)
    t.match({ status, message }, { status: 3, message: pattern }, String(pattern))
    t.ok(message.split('\n').length <= 5, 'in a few lines', { message })
  }
  const damaged = async (file, edit, spec, pattern) => {
    const whole = fs.readFileSync(file)
    if (edit) fs.writeFileSync(file, edit(whole))
    else fs.rmSync(file)
    await refuses(spec, pattern)
    fs.writeFileSync(file, whole)
  }
  const signed = `${root}/dists/oldoldstable/InRelease`
  const forged = (data) => String(data).replace('Label: Debian', 'Label: Forged')
  await damaged(signed, forged, '5.10', /do not bear a good signature/)
  process.env.KMODRIG_SUITES = 'stable oldoldstable'
  await damaged(signed, undefined, '5.10', /has no suite oldoldstable/)
  await damaged(signed, undefined, 'all', /cannot tell what "all" stands for: .* has no suite oldoldstable/)
  delete process.env.KMODRIG_SUITES
  const deb = `${root}/linux-image-5.10.0-1-${hostArch}_1_${hostArch}.deb`
  await damaged(deb, (data) => data.subarray(0, 999), '5.10', /^apt could not download/)

  const server = net.createServer((socket) => socket.destroy()).listen(0, '127.0.0.1')
  await once(server, 'listening')
  process.env.KMODRIG_MIRROR = `http://me:secret@127.0.0.1:${server.address().port}/debian`
  fs.appendFileSync(process.env.APT_CONFIG, 'Acquire::Retries "0"; Acquire::http::Proxy "DIRECT";\n')
  await refuses('6.12', /^(?![^]*secret).*cannot reach the Debian mirror/).finally(() => server.close())
  t.equal(await releaseOf('6.1'), `6.1.0-9-${hostArch}`, "the host's own kernel needs no mirror")

  process.env.KMODRIG_MIRROR = `file:${root}`
  t.equal(await releaseOf('5.10'), `5.10.0-1-${hostArch}`)
})

t.test('once the oldest release has left the mirror, the others still serve', async (t) => {
  const { root } = setUp(t)
  fs.rmSync(`${root}/dists/oldoldstable`, { recursive: true })
  const said = t.capture(process.stderr, 'write')
  t.same(await specsOf('latest'), ['9.10'])
  t.same(await specsOf('all'), ['6.1', '6.12', '9.9', '9.10'])
  t.match(said.args().join(''), /has no suite oldoldstable, so the kernel of that release is left out/)
  await t.rejects(releaseOf('5.10'), { status: 2, message: /^unknown kernel[^]*has no suite oldoldstable/ })
})

t.test('a keyring that is older than the release is named as the cause', async (t) => {
  const { dir } = setUp(t)
  const own = process.env.KMODRIG_MIRROR
  fs.mkdirSync(`${dir}/earlier`)
  debianArchive(`${dir}/earlier`, {})
  process.env.KMODRIG_MIRROR = own
  const message = /earlier\/keyring.gpg has no current key for the lists of .*\n.*KMODRIG_KEYRING/
  await t.rejects(releaseOf('6.12'), { status: 3, message })
})

t.test("with none set, the mirror is the host's, and else Debian's default", async (t) => {
  const { dir, root, update } = setUp(t)
  delete process.env.KMODRIG_MIRROR
  const script = fs.readFileSync(execFileSync('which', ['mmdebstrap'], { encoding: 'utf8' }).trim(), 'utf8')
  t.ok(script.includes(`'${await debianMirror()}'`), 'as mmdebstrap has it')
  const source = `deb [signed-by=${dir}/keyring.gpg] file:${root} stable main\n`
  fs.appendFileSync(`${dir}/Etc/sources.list`, source)
  update()
  t.equal(await debianMirror(), `file:${root}/`)
})
