// A tiny signed archive on disk, laid out like Debian's.
import { execFileSync } from 'node:child_process'
import { createHash } from 'node:crypto'
import fs from 'node:fs'
import path from 'node:path'
import { buildPackage, hostArch, writeFiles } from './apt-repository.js'

/** Writes the packages of each suite under `dir`, and makes that this process's Debian mirror. */
export function debianArchive(dir, suites) {
  const [root, home] = [path.join(dir, 'debian'), path.join(dir, 'gnupg')]
  fs.mkdirSync(home, { mode: 0o700 })
  const gpg = (args, input?) =>
    execFileSync('gpg', ['--homedir', home, '--batch', '--passphrase', '', ...args], { input, stdio: 'pipe' })
  try {
    gpg(['--quick-generate-key', 'test', 'ed25519', 'sign'])
    writeFiles(dir, { 'keyring.gpg': gpg(['--export']) })
    for (const [suite, packages] of Object.entries(suites)) {
      const index = packages.map((item) => buildPackage(root, item)).join('\n')
      const name = `main/binary-${hostArch}/Packages`
      const release = [
        ...['Origin: Debian', 'Label: Debian', `Suite: ${suite}`, `Date: ${new Date(1e12).toUTCString()}`],
        ...(suite.endsWith('-backports') ? ['NotAutomatic: yes'] : []),
        ...[`Architectures: ${hostArch}`, 'Components: main', 'SHA256:'],
        ` ${createHash('sha256').update(index).digest('hex')} ${index.length} ${name}\n`,
      ]
      writeFiles(`${root}/dists/${suite}`, {
        [name]: index,
        InRelease: gpg(['--clearsign'], release.join('\n')),
      })
    }
  } finally {
    execFileSync('gpgconf', ['--homedir', home, '--kill', 'all'])
  }
  delete process.env.KMODRIG_SUITES
  Object.assign(process.env, { KMODRIG_MIRROR: `file:${root}`, KMODRIG_KEYRING: `${dir}/keyring.gpg` })
  return root
}
