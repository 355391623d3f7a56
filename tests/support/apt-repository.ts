// A tiny apt repository on disk, and an apt configuration that knows nothing else.
import { execFileSync } from 'node:child_process'
import { createHash } from 'node:crypto'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { gzipSync } from 'node:zlib'
import { findArch } from '../../harness/host/arch.js'

export const hostArch = findArch().debian

/** Writes files under `dir`; `{ link }` makes a symbolic link. */
export function writeFiles(dir, files) {
  for (const [name, content] of Object.entries(files)) {
    const file = path.join(dir, name)
    fs.mkdirSync(path.dirname(file), { recursive: true })
    if (typeof content.link === 'string') fs.symlinkSync(content.link, file)
    else fs.writeFileSync(file, content)
  }
}

/** Points this process at an empty cache, until the test ends. Gives the directory that holds it. */
export function ownCache(t) {
  const dir = fs.mkdtempSync(path.join(os.tmpdir(), 'kmodrig-test-'))
  fs.chmodSync(dir, 0o755)
  const before = { ...process.env }
  process.env.KMODRIG_CACHE = path.join(dir, 'cache')
  delete process.env.KMODRIG_CACHE_SIZE
  t.teardown(() => {
    for (const name of Object.keys(process.env)) delete process.env[name]
    Object.assign(process.env, before)
    fs.rmSync(dir, { recursive: true, force: true })
  })
  return dir
}

/** Points this process at a new repository and an empty cache, until the test ends. */
export function aptRepository(t, packages) {
  const dir = ownCache(t)
  const pool = path.join(dir, 'pool')
  const settings = ['Etc', 'State', 'Cache'].map((name) => `Dir::${name} "${dir}/${name}";`)
  writeFiles(dir, {
    'apt.conf': [...settings, 'Dir::State::status "/dev/null";\n'].join('\n'),
    'Etc/sources.list': `deb [trusted=yes] file:${pool} ./\n`,
  })
  for (const name of [
    'Etc/apt.conf.d',
    'Etc/preferences.d',
    'State/lists/partial',
    'Cache/archives/partial',
  ]) {
    fs.mkdirSync(path.join(dir, name), { recursive: true })
  }
  process.env.APT_CONFIG = path.join(dir, 'apt.conf')
  process.env.KMODRIG_SUITES = ''

  let published = 0
  const repository = {
    dir,
    lists: path.join(dir, 'State/lists'),
    /** Replaces all that the repository holds. */
    publish(packages) {
      repository.goOffline()
      fs.mkdirSync(pool)
      const index = path.join(pool, 'Packages.gz')
      fs.writeFileSync(index, gzipSync(packages.map((item) => buildPackage(pool, item)).join('\n')))
      // apt skips an index of the same date, to the second.
      fs.utimesSync(index, 1e9 + ++published, 1e9 + published)
    },
    update: () => execFileSync('apt-get', ['update'], { stdio: 'pipe' }),
    goOffline: () => fs.rmSync(pool, { recursive: true, force: true }),
  }
  repository.publish(packages)
  return repository
}

/** Writes the .deb into `pool`, and gives its entry for an index. */
export function buildPackage(pool, { name, version = '1', arch = hostArch, depends = '', files = {} }) {
  const fields = { Package: name, Version: version, Architecture: arch, Depends: depends, Maintainer: 'test' }
  const lines = Object.entries({ ...fields, Description: name }).filter(([, value]) => value)
  const control = lines.map(([field, value]) => `${field}: ${value}\n`).join('')
  const tree = path.join(pool, 'tree')
  writeFiles(tree, { ...files, 'DEBIAN/control': control })
  fs.chmodSync(path.join(tree, 'DEBIAN'), 0o755)
  const deb = `${name}_${version}_${arch}.deb`
  execFileSync('dpkg-deb', ['-Znone', '--build', tree, path.join(pool, deb)], { stdio: 'pipe' })
  fs.rmSync(tree, { recursive: true })
  const data = fs.readFileSync(path.join(pool, deb))
  const hash = createHash('sha256').update(data).digest('hex')
  return `${control}Filename: ./${deb}\nSize: ${data.length}\nSHA256: ${hash}\n`
}
