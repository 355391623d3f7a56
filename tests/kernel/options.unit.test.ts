// The readers of Kconfig files, makefiles and preprocessor conditions, on a small tree of our own.
import t from 'tap'
import { undeclaredIn } from '../../harness/kbuild/diagnostics.js'
import { guardsOf } from '../../harness/kernel/debug/options/guards.js'
import { readKconfig, withPrerequisites } from '../../harness/kernel/debug/options/kconfig.js'
import { optionsToBuild } from '../../harness/kernel/debug/options/makefiles.js'
import { project } from '../support/cli.js'

t.test('an option comes with what it depends on, by the shortest way', async (t) => {
  const option = (name, ...lines) => `config ${name}\n${lines.map((line) => `\t${line}\n`).join('')}`
  const dir = project(t, {
    Kconfig: [
      'source "arch/$(SRCARCH)/Kconfig"\n',
      option('BUS', 'bool "bus"', 'help', '  if this is text, it opens nothing', '  depends on NOTHING'),
      option('FAR', 'bool "far"', 'depends on BUS'),
      'if BUS\n',
      option('CORE', 'tristate', 'depends on ON && (ABSENT || !ABSENT) && OFF=n'),
      option('GIVEN', 'def_bool y'),
      option('HOST', 'tristate "host"', 'depends on GIVEN'),
      'endif\n',
      option('EITHER', 'bool "either"', 'depends on FAR || BUS || COMPILE_TEST'),
      option('ELSEWHERE', 'bool "elsewhere"', 'depends on HAVE_THING || COMPILE_TEST'),
      option('CLASH', 'bool "clash"', 'depends on !ON'),
      option('USER', 'bool "user"', 'select CORE'),
    ].join(''),
    'arch/x86/Kconfig': option('HAVE_THING', 'bool') + option('COMPILE_TEST', 'bool "test"'),
  })
  const needs = (name) => withPrerequisites(readKconfig(dir, 'x86'), [name], (each) => each === 'ON')
  t.same(needs('CORE'), ['BUS', 'CORE'])
  t.same(needs('EITHER'), ['BUS', 'EITHER'])
  t.same(needs('USER'), ['BUS', 'USER'])
  t.same(needs('HOST'), ['BUS', 'GIVEN', 'HOST'])
  t.same(needs('ON'), [])
  t.same([needs('ELSEWHERE'), needs('CLASH'), needs('UNKNOWN')], [undefined, undefined, undefined])
})

t.test("a file's options are its own, its module's and its directories'", async (t) => {
  const dir = project(t, {
    Kbuild: 'obj-y += drivers/\n',
    'drivers/Makefile': 'obj-$(CONFIG_DIR) += video/\n',
    'drivers/video/Makefile':
      'ifeq ($(CONFIG_IF),y)\ncore-$(CONFIG_PART) += a.o \\\n\tsub/b.o\nendif\nobj-$(CONFIG_CORE) += core.o\n',
  })
  t.same(optionsToBuild(dir, 'drivers/video/sub/b.o'), ['PART', 'IF', 'CORE', 'DIR'])
  t.equal(optionsToBuild(dir, 'drivers/video/c.o'), undefined)
})

t.test('a line of C has the options of the conditions around it', async (t) => {
  const text =
    '#ifndef _H\n#if IS_ENABLED(CONFIG_A) || \\\n defined(CONFIG_B)\nyes\n#else\nstub\n#endif\nplain\n#endif'
  const guards = guardsOf(text.split('\n'))
  t.same([guards[3], guards[5], guards[7]], [['A'], undefined, []])
})

t.test('what the compiler did not know', async (t) => {
  const text =
    "a.c:1:1: error: implicit declaration of function 'f' [-W]\na.c:2:1: error: 'struct s' has no member named 'm'"
  t.same(undeclaredIn(text), ['f', 's.m'])
})
