// `kmodrig build`, the database that the real clangd reads, and what `check` says of a dkms.conf.
import fs from 'node:fs'
import path from 'node:path'
import { execa } from 'execa'
import t from 'tap'
import { checkIn } from '../support/check.js'
import { kmodrig, project, sample } from '../support/cli.js'
import { wideOnly } from '../support/wide.js'

const hello = fs.readFileSync(path.join(sample('hello'), 'hello.c'), 'utf8')

async function errorsOfClangd(dir, file) {
  // With no lines, it tries none of its refactorings, whose failures it would count too.
  const { all } = await execa('clangd', [`--check=${file}`, '--check-lines=1'], {
    cwd: dir,
    all: true,
    reject: false,
  })
  t.match(all, /Compile command from CDB/)
  return all.match(/^E\[.*/gm) ?? []
}

for (const flags of [[], ...wideOnly(['--kernel', '6.12'], ['--kernel', 'latest'])])
  t.test(`clangd opens the files with no false error ${flags.join(' ')}`, async (t) => {
    const dir = project(t, {
      'my drv/Kbuild':
        'obj-m := two.o\ntwo-y := hello.o more.o\nccflags-y := -I$(src)/inc -DGREETING=\'"hi there"\'\n',
      'my drv/hello.c': hello,
      'my drv/inc/more.h': '#include <linux/netdevice.h>\nconst char *more(void);\n',
      'my drv/more.c': '#include "more.h"\nconst char *more(void) { return GREETING KBUILD_MODNAME; }\n',
    })
    const run = await kmodrig(dir, ['build', 'my drv', '--compile-commands', '--out', 'out', ...flags])
    t.match(run, { exitCode: 0, stdout: 'wrote out/two.ko\nwrote compile_commands.json' }, 'it builds', {
      all: run.all,
    })
    for (const file of ['my drv/hello.c', 'my drv/more.c']) t.same(await errorsOfClangd(dir, file), [], file)
    fs.appendFileSync(path.join(dir, 'my drv/more.c'), 'int wrong = nothing;\n')
    t.match(
      await errorsOfClangd(dir, 'my drv/more.c'),
      [/undeclared identifier 'nothing'/],
      'a true one is shown',
    )
  })

t.test('a compile error shows its first error first', async (t) => {
  const dir = project(t, {
    'm.c': `${hello}static int f(void)\n{\n\tint unused;\n\treturn "text";\n}\nint g = first;\nint h = second;\n`,
  })
  const { exitCode, stderr } = await kmodrig(dir, ['build', 'm.c'])
  t.equal(exitCode, 1)
  t.match(
    stderr.match(/(error|warning): .*/g),
    { 0: /^error: 'first' undeclared/, 1: /^error: 'second'/, 2: /^warning/ },
    'in this order',
    { stderr },
  )
  t.match(await kmodrig(dir, ['build']), { exitCode: 2, stderr: /name a module to build/ })
})

t.test('a dkms.conf that would build for the running kernel, or look for the wrong module', async (t) => {
  const conf = (make, name) =>
    `PACKAGE_NAME=hello\nPACKAGE_VERSION=1\nMAKE[0]="${make}"\nBUILT_MODULE_NAME[0]=${name}\n`
  const files = {
    'hello.c': hello,
    Makefile:
      'obj-m := hello.o\nKDIR ?= /lib/modules/$(shell uname -r)/build\nall:\n\t$(MAKE) -C $(KDIR) M=$(CURDIR) modules\n',
  }
  const results = async (text) =>
    (await checkIn(project(t, { ...files, 'dkms.conf': text }), '.', '--grep', 'dkms|loads', '--cycles', '2'))
      .results
  t.match((await results(conf('make', 'helo'))).find(({ title }) => title === 'builds under dkms').failures, [
    { file: 'dkms.conf', line: 3, message: /would build for the running kernel/ },
    { file: 'dkms.conf', line: 4, message: 'dkms would look for helo.ko, but the build makes hello.ko' },
  ])
  t.match(await results(conf('make KDIR=$kernel_source_dir', 'hello')), { length: 1, 0: { outcome: 'pass' } })
})
