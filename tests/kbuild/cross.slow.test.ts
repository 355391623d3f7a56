// A makefile that was written for a board builds for the guest.
import t from 'tap'
import { buildModules } from '../../harness/kbuild/build.js'
import { targetVariables } from '../../harness/kbuild/target.js'
import { resolveKernel } from '../../harness/kernel/resolve.js'
import { kmodrig, project } from '../support/cli.js'
import { source } from '../support/projects.js'

const kernel = await resolveKernel()
const BOARD = 'ARCH=mips CROSS_COMPILE=mips-board-linux-'
const ALL = 'ARCH=mips, CROSS_COMPILE=mips-board-linux-, kernel directory /opt/board/linux'
const withMakefile = (t, text) => project(t, { Makefile: `obj-m := m.o\n${text}\n`, 'm.c': source('""') })
const variables = `${BOARD.replace(' ', '\n')}\nBOARD_DIR = /opt/board/linux`

for (const [where, makefile, overruled] of [
  ['the recipe', `all:\n\tmake ${BOARD} -C /opt/board/linux M=$(PWD) modules`, ALL],
  [
    'variables',
    `${variables}\nall:\n\tmake ARCH=$(ARCH) CROSS_COMPILE=$(CROSS_COMPILE) -C $(BOARD_DIR) M=$(PWD)`,
    ALL,
  ],
  [
    'the environment',
    `${variables}\nexport ARCH CROSS_COMPILE\nall:\n\tKBUILD_OUTPUT=/opt/out $(MAKE) -C $(BOARD_DIR) M=$(PWD)`,
    ALL,
  ],
  [
    'a change of directory',
    `all:\n\tcd /opt/board/linux && make ${BOARD} M=$(PWD)`,
    'kernel directory /opt/board/linux, ARCH=mips, CROSS_COMPILE=mips-board-linux-',
  ],
  ['an outer make', `all:\n\t$(MAKE) ${BOARD} inner\ninner:\n\t$(MAKE) -C /opt/board/linux M=$(PWD)`, ALL],
  [
    'its tools',
    'CC = mips-board-linux-gcc\nLD = mips-board-linux-ld\nall:\n\t$(MAKE) CC=$(CC) -C /opt/board/linux M=$(PWD)',
    'CC=mips-board-linux-gcc, kernel directory /opt/board/linux',
  ],
  ['nothing', 'all:\n\t$(MAKE) ARCH=x86_64 -C /lib/modules/$(shell uname -r)/build M=$(PWD)'],
]) {
  t.test(`a board named in ${where}`, async (t) => {
    const dir = withMakefile(t, makefile)
    const { modules, notes } = await buildModules([dir], kernel)
    t.match(modules, [{ name: 'm' }])
    t.same(notes, overruled ? [`${dir} was built for the guest, not with its own ${overruled}`] : [])
  })
}

t.test("`test` and `check` say so once, and the user's own variables win", async (t) => {
  const dir = project(t, {
    'm/Makefile': `obj-m := m.o\nall:\n\tmake ${BOARD} -C /opt/board/linux M=$(PWD) modules\n`,
    'm/m.c': source('""'),
    'a.klog': '@module m\n=== one\n% insmod m.ko\n=== two\n% insmod m.ko\n',
  })
  for (const args of [['test'], ['check', 'm']]) {
    const { exitCode, all } = await kmodrig(dir, args)
    t.equal(exitCode, 0, args[0], { all })
    t.equal(all.split(`m was built for the guest, not with its own ${ALL}`).length, 2)
  }
  const make = { CROSS_COMPILE: 'chosen-' }
  await t.rejects(buildModules([`${dir}/m`], kernel, { make }), {
    status: 1,
    message: /chosen-(ld|nm|objcopy)/,
  })
})

t.test('commands that only ask or show are not said to change the host', async (t) => {
  const recipes = [
    'gcc --version | head -n 1',
    'mips-board-linux-gcc -dumpversion',
    '$(MAKE) -C $(KDIR) M=$(PWD)',
    'modinfo absent',
    'size m.ko',
    'test -n "$$(gcc -dumpversion)"',
  ]
  const unsafe = ['gcc -o tool tool.c', 'find /nowhere -delete', './setup --version']
  const { warnings } = await buildModules(
    [withMakefile(t, `all:\n\t${[...recipes, ...unsafe].join('\n\t')}`)],
    kernel,
  )
  t.same(
    warnings.split('\n').slice(1),
    unsafe.map((command) => `  ${command}`),
  )
})

t.test('on a kernel with UBSAN, modules are instrumented whether or not the kernel is', async (t) => {
  const configFile = `${project(t, { config: 'CONFIG_UBSAN=y\n' })}/config`
  t.equal(targetVariables({ ...kernel, id: configFile, configFile }, {}).CONFIG_UBSAN_SANITIZE_ALL, 'y')
  t.equal(targetVariables(kernel, {}).CONFIG_UBSAN_SANITIZE_ALL, undefined)
})
