// What a wrapper makefile or a dkms.conf passes reaches kbuild.
import t from 'tap'
import { buildModules } from '../../harness/kbuild/build.js'
import { resolveKernel } from '../../harness/kernel/resolve.js'
import { project } from '../support/cli.js'
import { source, wordOf } from '../support/projects.js'

t.setTimeout(600_000)
const kernel = await resolveKernel()
// Ends the build as soon as kbuild has read it, which spares the compiler.
const TELLS = '$(error kbuild got [$(WORD)] from $(notdir $(CC)) with LLVM=[$(LLVM)])\n'
const got = (word: string) => ({
  status: 1,
  message: new RegExp(`kbuild got \\[${word}\\] from \\S*gcc\\S* with LLVM=\\[\\]`),
})

t.test(
  "make -f with the kernel's Makefile keeps its variables, and is told what it does not get",
  async (t) => {
    const recipe = '$(MAKE) -f $(KDIR)/Makefile M=$(CURDIR) WORD=passed LLVM=1 CC=clang modules'
    const dir = project(t, {
      Makefile: `obj-m := m.o\nccflags-y := -DWORD='"$(WORD)"'\nall:\n\t${recipe}\n`,
      'm.c': source('WORD'),
    })
    const { modules, notes } = await buildModules([dir], kernel)
    t.equal(wordOf(modules[0]), 'passed')
    t.same(notes, [`${dir} was built for the guest, not with its own LLVM=1, CC=clang`])
  },
)

t.test('however the call is spelt', async (t) => {
  for (const call of [
    'make --file=/lib/modules/`uname -r`/build/Makefile M=sub',
    'make -sf/opt/board/linux/Makefile -C sub M=.',
    'make -skC $(KDIR) M=$(CURDIR)/sub',
    'KBUILD_EXTMOD=$(CURDIR)/sub make --directory=$(KDIR)',
  ]) {
    const dir = project(t, { Makefile: `all:\n\t${call} WORD=passed\n`, 'sub/Kbuild': TELLS })
    await t.rejects(buildModules([dir], kernel), got('passed'), call)
  }
})

t.test('a wrapper whose call of kbuild is never reached is not passed over in silence', async (t) => {
  const dir = project(t, {
    Makefile: 'obj-m := m.o\nhelp:\n\t@echo try make all\nall:\n\tmake -C $(KDIR) M=$(CURDIR) WORD=lost\n',
    'm.c': source('""'),
  })
  t.match((await buildModules([dir], kernel)).notes, [
    /call of kbuild, which its default target did not reach$/,
  ])
})

t.test("dkms.conf can read the kernel's configuration", async (t) => {
  const conf = [
    'grep -q ^CONFIG_MODULES=y "$kernel_config" </dev/null || BUILD_EXCLUSIVE_KERNEL=never',
    'MAKE[0]="make -C $install_tree/$kernelver/build M=$PWD WORD=${parallel_jobs:+jobs}"',
  ]
  const dir = project(t, { 'dkms.conf': `${conf.join('\n')}\n`, Kbuild: TELLS })
  await t.rejects(buildModules([dir], kernel), got('jobs'))
})

t.test('LLVM=1 is refused for a kernel that gcc built', async (t) => {
  await t.rejects(buildModules([project(t, { Kbuild: TELLS })], kernel, { make: { LLVM: '1' } }), {
    status: 2,
    message: /^LLVM=1 asks for Clang, but kernel \S+ was built with gcc/,
  })
})
