// The oldest and the newest kernel of Debian's archive, each built for with its own compiler.
import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { buildModules } from '../../harness/kbuild/build.js'
import { parseElf } from '../../harness/kbuild/elf.js'
import { storeModule } from '../../harness/kbuild/module-file.js'
import { resolveKernel } from '../../harness/kernel/resolve.js'
import { writeFiles } from '../support/apt-repository.js'
import { checkIn, lineOf } from '../support/check.js'
import { kmodrigTest, project, root } from '../support/cli.js'
import { source, wordOf } from '../support/projects.js'
import { wideOnly } from '../support/wide.js'

t.setTimeout(1_800_000)
const newest = await resolveKernel({ kernel: 'latest' })
const older = [...wideOnly('5.10'), '6.1']
const passes = older.map(() => 'pass').join(' ')

t.test('the table says where a removed function breaks the build', async (t) => {
  const file = path.join(root, 'tests/fixtures/kernels/ticker.c')
  const kernels = [...older, 'latest'].flatMap((kernel) => ['--kernel', kernel])
  const { exitCode, stdout } = await checkIn(
    project(t, { 'ticker.c': fs.readFileSync(file) }),
    'ticker.c',
    '--no-use',
    ...kernels,
  )
  t.equal(exitCode, 1)
  t.same(stdout.replace(/ +/g, ' ').split('\n').slice(-6, -2), [
    `# ${older.join(' ')} ${newest.name} scenario`,
    `# ${passes} FAIL ticker.c: builds`,
    `# first on ${newest.name}: ticker.c:${lineOf(file, 'fault: removed')}: implicit declaration of function 'del_timer_sync'`,
    `# ${passes} skip ticker.c: loads and unloads cleanly`,
  ])
  t.notMatch(stdout, /leaks no memory # SKIP/, 'leaks are looked for on the old kernel too')
})

t.test("on the newest, an error in a macro of the kernel's is placed at the user's line", async (t) => {
  const text =
    '#include <linux/device.h>\n#include <linux/module.h>\nvoid *f(void) { return class_create(THIS_MODULE, "a"); }\n'
  const { results } = await checkIn(project(t, { 'm/old.c': text }), 'm/old.c', '--kernel', 'latest')
  t.match(results[0].failures, [{ file: /^m\/old\.c$/, line: 3, detail: /^(?![^]*pahole)/ }])
})

t.test('the compiler is the one that built the kernel', async (t) => {
  for (const name of ['latest', ...wideOnly('5.10')]) {
    const kernel = await resolveKernel({ kernel: name })
    const { modules, warnings } = await buildModules(
      [project(t, { 'm.c': source('__VERSION__') }) + '/m.c'],
      kernel,
    )
    const config = fs.readFileSync(kernel.configFile, 'utf8')
    t.match(/^CONFIG_CC_VERSION_TEXT=.*/m.exec(config)[0], wordOf(modules[0]))
    t.notMatch(warnings, 'compiler differs')
  }
})

t.test('on the newest, an edit to a header of ../common/x.o is seen', async (t) => {
  const dir = project(t, {
    'm/Kbuild': 'obj-m := m.o\nm-y := ../common/x.o\n',
    'common/x.c': `#include "word.h"\n${source('WORD')}`,
  })
  for (const word of ['one', 'two']) {
    writeFiles(dir, { 'common/word.h': `#define WORD "${word}"\n` })
    t.equal(wordOf((await buildModules([`${dir}/m`], newest)).modules[0]), word)
  }
})

t.test('on the newest, a symbol for GPL modules is known as one', async (t) => {
  const exports = 'int any, gpl;\nEXPORT_SYMBOL(any);\nEXPORT_SYMBOL_GPL(gpl);\n'
  const dir = project(t, { 'm.c': source('""') + exports })
  const [module] = (await buildModules([`${dir}/m.c`], newest)).modules
  const data = fs.readFileSync(module.path)
  const { exports: found } = await storeModule(dir, 'm.ko', data, parseElf(data))
  t.match(found, { any: /\tEXPORT_SYMBOL\t/, gpl: /\tEXPORT_SYMBOL_GPL\t/ })
})

t.test('dkms.conf rules a kernel out, and chooses the command', async (t) => {
  const dir = project(t, {
    'm/dkms.conf': 'BUILD_EXCLUSIVE_KERNEL_MIN=6.2\nMAKE[0]=false\nMAKE_MATCH[0]=^2.6\n',
    'm/Kbuild': 'obj-m := m.o\n',
    'm/m.c': source('""'),
    'a.klog': '@module m\n% test -e m.ko\n',
  })
  const kernels = ['--kernel', '6.1', '--kernel', '6.12']
  const skip = { outcome: 'skip', skipReason: /dkms\.conf rules out kernel 6\.1\..*: it needs 6\.2 or later/ }
  t.match(await kmodrigTest(dir, kernels), { exitCode: 0, list: [skip, { outcome: 'pass' }] })
  t.match(await checkIn(dir, 'm', '--kernel', '6.1'), { exitCode: 0, cycles: skip, use: skip })
})
