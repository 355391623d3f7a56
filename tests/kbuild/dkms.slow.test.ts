// Real drivers from the distribution, built unchanged from their dkms.conf.
import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { findArch } from '../../harness/host/arch.js'
import { fromApt } from '../../harness/kernel/apt/choice.js'
import { downloadInto } from '../../harness/kernel/apt/download.js'
import { kmodrig, project, root } from '../support/cli.js'
import { treeState } from '../support/projects.js'

t.setTimeout(1_800_000)
const drivers = ['acpi-call', 'v4l2loopback']

const unpacked = await fromApt({
  what: 'drivers to test with',
  choose: async (readIndex) => {
    const index = await readIndex(findArch())
    return drivers.map((name) => index.get(`${name}-dkms`).package)
  },
  fetch: async (packages) => {
    const dir = project(t)
    await downloadInto(dir, packages, 'drivers to test with')
    return path.join(dir, 'usr/src')
  },
})

const dir = project(t)
fs.copyFileSync(path.join(root, 'tests/fixtures/dkms/drivers.klog'), path.join(dir, 'drivers.klog'))
for (const name of drivers) {
  const versioned = fs.readdirSync(unpacked).find((each) => each.startsWith(`${name}-`))
  fs.symlinkSync(path.join(unpacked, versioned), path.join(dir, name))
}

const before = treeState(unpacked)
const run = await kmodrig(dir, ['test', 'drivers.klog'])
t.equal(run.exitCode, 0, 'exit status', { output: run.all })
t.match(run.stdout, /^# 2 passed/m)
t.same(treeState(unpacked), before, 'their sources are untouched')
