// The guided search, on the default kernel: each bug of modules/vault is behind something that no blind call gets past.
import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { checkIn, fixture } from '../support/check.js'
import { kmodrigTest, project, sample } from '../support/cli.js'
import { marked } from '../support/faults.js'
import { WIDE, wideTest } from '../support/wide.js'

const source = path.join(sample('vault'), 'vault.c')
const text = fs.readFileSync(source, 'utf8')
const dir = project(t, { 'vault.c': text })
const at = (name) => marked(source, name).line
const said = ({ subtests }) => subtests.map(({ title, message }) => `${title}: ${message}`).join('\n')
const repros = []

/** Checks the sample with these mistakes, and gives each failure with its test's commands. */
async function findings(t, mistakes, ...flags) {
  const run = await checkIn(dir, 'vault.c', '--param', `mistake=${mistakes}`, '--cycles', '2', ...flags)
  t.equal(run.exitCode, 1, 'exit status', { all: run.all })
  const failures = run.results.flatMap((result) => result.failures)
  repros.push(...failures.map(({ repro }) => repro))
  const commands = ({ repro }) =>
    fs
      .readFileSync(path.join(dir, repro), 'utf8')
      .match(/^(@fail|% ).*/gm)
      .join('\n')
  return {
    ...run,
    found: failures.map((each) => ({ ...each, test: commands(each) })).sort((a, b) => a.line - b.line),
  }
}

t.test('a magic number, a released handle, a keyword, a parameter and a failed registration', async (t) => {
  const { found, stdout, all } = await findings(t, 'magic,handle,keyword,parameter,registration')
  t.match(
    found,
    {
      length: 5,
      0: {
        line: at('magic'),
        fault: 'warning',
        test: /'open [^']+' 'ioctl 0xc00c5601 0=0x5641554c 4=0x7e570203'$/,
      },
      1: {
        line: at('handle'),
        fault: 'oops',
        test: /'open [^']+' '[^']+ as (\w)' 'ioctl 0x40045603 0=\$\1@8' '[^']+8\.0=pointer[^']*'$/,
      },
      2: { line: at('keyword'), message: /divide error/, test: /'open [^']+' 'write "rekey[^']+period=0"'$/ },
      3: { line: at('parameter'), message: /divide error/, test: /^% insmod vault.ko .* rounds=0 /m },
      4: {
        line: at('registration'),
        message: /\/proc\/vault, after .* misc_register/,
        test: /^@fail misc_register in vault_init$/m,
      },
    },
    'each at its line, in the fewest steps',
    { all },
  )
  t.notMatch(JSON.stringify(found), /kmodrig_(hooks|trace|stubs|first|decide)/, 'the hooks are in no report')
  t.match(
    stdout,
    /^# found: vault\.c:\d+: warning[^]*^not ok \d - .*survives being used/m,
    'a finding is shown before the result',
  )
})

t.test('an overflow behind two pointers, and a double free on the error path of a handler', async (t) => {
  const { found, all } = await findings(t, 'nested,twice', '--param', 'rounds=8', '--no-sweep')
  const failed = { stack: 'The call that was made to fail', line: at('secret') }
  t.match(
    found[0],
    { line: at('twice'), message: /already free/, test: /^@failing$[^]* failing 'ioctl/m },
    'twice',
    { all },
  )
  t.ok(found[0].frames.some((frame) => frame.stack === failed.stack && frame.line === failed.line))
  t.match(found[1], { message: /Redzone overwritten/, test: /8=pointer.* 8\.0=pointer/ }, 'nested', { all })
  const last = found[1].frames.filter(({ stack }) => /ran last/.test(stack))
  t.match(
    last.map((frame) => frame.function).join(),
    /vault_store_part/,
    'it has no frame, but the lines that ran last',
  )
  t.equal(found.length, 2)
})

wideTest('a table that is filled once too often', async (t) => {
  const { found, all } = await findings(t, 'full', '--param', 'rounds=8', '--no-sweep')
  t.match(
    found,
    { length: 1, 0: { line: at('full'), test: /'open [^']+' 'ioctl [^']+ times 25'$/m } },
    'found',
    { all },
  )
})

t.test('each test fails, and passes after a fix that moves every line', async (t) => {
  t.equal(repros.length, WIDE ? 8 : 7)
  t.match(await kmodrigTest(dir, repros), { stdout: new RegExp(`^# 0 passed, ${repros.length} failed`, 'm') })
  fs.writeFileSync(
    path.join(dir, 'vault.c'),
    `\n\n${text.replace('return strstr(mistake, name);', 'return false;')}`,
  )
  t.match(await kmodrigTest(dir, repros), {
    exitCode: 0,
    stdout: new RegExp(`^# ${repros.length} passed`, 'm'),
  })
})

t.test('the correct form passes, and the check says how much of it ran', async (t) => {
  const { exitCode, use, sweep, stdout, all } = await checkIn(dir, 'vault.c')
  t.same([exitCode, sweep.outcome, use.outcome], [0, 'pass', 'pass'], 'it passes', { all })
  t.ok(Number(/^# coverage: (\d+)% of the blocks ran/m.exec(stdout)[1]) >= 90, 'nearly all', { stdout })
  t.match(said(use), /^also loaded with: rounds=1$/m)
})

t.test('a module that needs parameters gets them, and code that never ran is named', async (t) => {
  const needy = fixture('needy.c')
  const { exitCode, cycles, use, all } = await checkIn(project(t), needy, '--no-sweep', '--cycles', '2')
  t.equal(exitCode, 1, 'exit status', { all })
  t.match(said(cycles), /^loaded with: key=74565, as it refuses/m)
  t.match(said(use), /^also loaded with: mode=listen$/m)
  t.match(use.failures, {
    length: 1,
    0: { line: marked(needy, 'read').line, detail: /insmod needy.ko key=74565 mode=listen/ },
  })
  t.match(
    said(use),
    new RegExp(`^code that never ran: \\S+needy.c:${marked(needy, 'never').line} in needy_compat`, 'm'),
  )
})

t.test(
  'values that kmodrig chose may run the guest out of memory, which is said and is no finding',
  async (t) => {
    const hungry = fixture('hungry.c')
    const { use, all } = await checkIn(project(t), hungry, '-g', 'used')
    t.match(use.failures, { length: 1, 0: { line: marked(hungry, 'mode').line } }, 'only the bug', { all })
    for (const name of ['in_init', 'in_worker'])
      t.match(said(use), new RegExp(`\\b${name}=4000: the load did not fit .* a larger --memory$`, 'm'))
  },
)

t.test('a tree that refuses the flags gets all else, and is told so', async (t) => {
  const refusing =
    'obj-m := vault.o\nccflags-y := $(if $(findstring -fsanitize-coverage,$(file <$(subst @,,$(filter @%,$(KCPPFLAGS))))),-include nonsuch.h)\n'
  const tree = project(t, { 'vault.c': text, Kbuild: refusing })
  const { sweep, all } = await checkIn(
    tree,
    '.',
    '--no-use',
    '--cycles',
    '2',
    '--param',
    'mistake=registration',
  )
  t.match(sweep.failures, [{ line: at('registration') }], 'the sweep still works', { all })
  t.match(said(sweep), /^the inside of vault: its build refuses the compiler's flags \(nonsuch\.h/m)
})
