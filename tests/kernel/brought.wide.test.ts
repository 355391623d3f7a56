// Real kernels from a directory of packages. That of Debian's stable release needs a newer libc and gcc than Debian 12 has.
import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { findArch } from '../../harness/host/arch.js'
import { kernelPackages, readCatalog } from '../../harness/kernel/apt/catalog.js'
import { downloadInto } from '../../harness/kernel/apt/download.js'
import { readIndex } from '../../harness/kernel/apt/index.js'
import { checkIn } from '../support/check.js'
import { kmodrig, project, root, sample } from '../support/cli.js'

t.setTimeout(0)
for (const [flavour, suite] of [['cloud', 'stable'], ['rt']]) {
  t.test(`Debian's ${flavour} flavour`, { timeout: 0 }, async (t) => {
    const index = await readIndex(findArch(), false, suite)
    const release = readCatalog(index, findArch()).defaultRelease.replace(/-amd64$/, `-${flavour}$&`)
    const dir = project(t)
    const keep = async (deb) => fs.cpSync(deb, path.join(dir, 'packages', path.basename(deb)))
    await downloadInto(project(t), kernelPackages(index, release), release, keep)

    const run = (file) => kmodrig(dir, ['test', path.join(root, file), '--kernel', './packages'])
    const tested = await run('tests/scenarios/hello.klog')
    t.match(tested, { exitCode: 0, stdout: `Linux ${release} ` }, 'scenarios pass', { all: tested.all })
    const raced = await run('tests/races/mailbox.klog')
    t.match(raced, flavour === 'rt' ? { exitCode: 2, all: /real-time kernel/ } : { exitCode: 0 }, 'races')
    const { use, all } = await checkIn(
      dir,
      sample('vault'),
      '--param',
      'mistake=handle',
      '--no-sweep',
      '--kernel',
      './packages',
    )
    t.match(use.failures, [{ fault: 'oops', file: /vault\.c$/ }], 'the search finds a bug', { all })
    t.equal(/races.*real-time kernel/.test(all), flavour === 'rt', 'and says where it tried no races')
  })
}
