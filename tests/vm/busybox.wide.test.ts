import fs from 'node:fs'
import t from 'tap'
import { findArch } from '../../harness/host/arch.js'
import { unpackPackages } from '../../harness/kernel/apt/sysroot.js'
import { kmodrigTest, project, root } from '../support/cli.js'

t.test('the guest is the same on a host with busybox-static', async (t) => {
  const unpacked = await unpackPackages(findArch(), ['busybox-static'])
  const link = ['bin', 'usr/bin'].map((folder) => `${unpacked}/${folder}/busybox`).find(fs.existsSync)
  const dir = project(t, {
    'bin/busybox': { link },
    'cal.c': '#include <stdio.h>\nint main(void) { return puts("ours") < 0; }\n',
    'a.klog':
      '@program cal.c\n% cal; env cal\n> ours\n> ours\n% dmesg --version\n> dmesg from util-linux {{.*}}\n',
  })
  const env = { PATH: `${dir}/bin:${process.env.PATH}` }
  const { exitCode, all, list } = await kmodrigTest(dir, ['a.klog', `${root}/tests/scenarios/hello.klog`], {
    env,
  })
  t.equal(exitCode, 0, all)
  t.equal(list.length, 3)
})
