import fs from 'node:fs'
import t from 'tap'
import { findArch } from '../../harness/host/arch.js'
import { libraryFolder } from '../../harness/image/userland.js'
import { project } from '../support/cli.js'

const arch = findArch()
const layouts = {
  Debian: [[`usr/lib/${arch.triplet}`], 'usr/lib64', `/lib/${arch.triplet}`],
  Fedora: [['usr/lib64', 'usr/lib'], 'usr/lib64', '/lib64'],
  Arch: [['usr/lib'], 'usr/lib', '/lib'],
}

for (const [name, [folders, lib64, expected]] of Object.entries(layouts)) {
  t.test(`the guest's libraries go where the loader of ${name} looks`, async (t) => {
    const root = project(t, Object.fromEntries(folders.map((folder) => [`${folder}/libc.so.6`, ''])))
    fs.symlinkSync('usr/lib', `${root}/lib`)
    fs.symlinkSync(lib64, `${root}/lib64`)
    t.equal(libraryFolder(arch, root), expected)
  })
}
